import type Sqlite from 'better-sqlite3';
import { seal, unseal } from './checksum.js';

/** A table of checksummed rows with consecutive numbers. Reading throws at a bad or missing one. */
export class NumberedRows {
  readonly #table: string;
  readonly #insert: Sqlite.Statement<[number, Buffer]>;
  readonly #select: Sqlite.Statement<[number]>;
  readonly #count: Sqlite.Statement<[], number>;
  readonly #clear: Sqlite.Statement<[]>;

  constructor(sqlite: Sqlite.Database, table: 'checkpoint' | 'log' | 'history') {
    this.#table = table;
    this.#insert = sqlite.prepare(`INSERT INTO ${table} VALUES (?, ?)`);
    this.#select = sqlite.prepare<[number]>(`SELECT body FROM ${table} WHERE number = ?`).pluck();
    this.#count = sqlite.prepare<[], number>(`SELECT count(*) FROM ${table}`).pluck();
    this.#clear = sqlite.prepare(`DELETE FROM ${table}`);
  }

  insert(number: number, body: Buffer): void {
    this.#insert.run(number, seal(body, number));
  }

  read(number: number): Buffer {
    const body = unseal(this.#select.get(number), number);
    if (body === undefined) throw new Error(`${this.#table} row ${number} is missing or fails its checksum`);
    return body;
  }

  count(): number {
    return this.#count.get() ?? 0;
  }

  clear(): void {
    this.#clear.run();
  }
}
