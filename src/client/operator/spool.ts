import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';

/**
 * Batches of rows kept on disk, in numbered piles, to be read many times. What an import applies is thus
 * what it checked, even if the file changes meanwhile or is a pipe.
 */
export class Spool<Row> {
  readonly #file: FileHandle;
  readonly #extents: { pile: number; position: number; size: number }[] = [];
  #size = 0;

  private constructor(file: FileHandle) {
    this.#file = file;
  }

  static async open<Row>(parent = tmpdir()): Promise<Spool<Row>> {
    const folder = await mkdtemp(join(parent, 'branchline-'));
    try {
      return new Spool(await open(join(folder, 'rows'), 'a+', 0o600));
    } finally {
      // An open file needs no name, and without one nothing is left behind by a crash.
      await rm(folder, { recursive: true });
    }
  }

  async append(rows: readonly Row[], pile = 0): Promise<void> {
    const bytes = serialize(rows);
    await this.#file.appendFile(bytes);
    this.#extents.push({ pile, position: this.#size, size: bytes.length });
    this.#size += bytes.length;
  }

  async *batches(pile = 0): AsyncGenerator<Row[], void> {
    for (const { position, size } of this.#extents.filter((extent) => extent.pile === pile)) {
      yield deserialize((await this.#file.read(Buffer.alloc(size), 0, size, position)).buffer) as Row[];
    }
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
