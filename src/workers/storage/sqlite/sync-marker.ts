import { closeSync, constants, openSync, readFileSync, writeSync } from 'node:fs';
import { ByteReader, ByteWriter } from '../bytes.js';
import { seal, unseal } from './checksum.js';

/** How far a data file has come. Both numbers only rise. */
export interface Progress {
  readonly checkpoints: number;
  readonly batches: number;
}

/**
 * A small file beside the data file of how much has been synced.
 *
 * SQLite takes a damaged or shortened write-ahead file for a torn write, and silently goes back to
 * the last sound commit. Only a record kept elsewhere can tell that acknowledged commits went with
 * it. The marker is written after each sync and is never synced itself: a power cut may leave it
 * behind the data or unreadable, which proves nothing, but never ahead.
 */
export class SyncMarker {
  /** What the marker said at the start. */
  readonly seen: Progress;
  readonly #descriptor: number;
  readonly #out = new ByteWriter(12);

  constructor(path: string) {
    this.#descriptor = openSync(path, constants.O_RDWR | constants.O_CREAT, 0o600);
    const body = unseal(readFileSync(this.#descriptor).subarray(0, 16));
    const input = new ByteReader(body ?? Buffer.alloc(12));
    this.seen = { checkpoints: input.uint48(), batches: input.uint48() };
  }

  record({ checkpoints, batches }: Progress): void {
    this.#out.clear().uint48(checkpoints);
    this.#out.uint48(batches);
    writeSync(this.#descriptor, seal(this.#out.buffer), 0, 16, 0);
  }

  close(): void {
    closeSync(this.#descriptor);
  }
}
