import { closeSync, openSync, readSync, rmSync, statfsSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Outflow, Piece } from '../../protocol/peers/move.js';
import { Queue } from '../../protocol/queue.js';
import { describeSystemError } from '../../protocol/thrown.js';
import type { FrozenFile, Movable } from '../storage/storage.js';

const PIECE_BYTES = 1024 * 1024;
/** Of the disk's free space. The frozen file's own journal grows meanwhile too. */
const SPOOL_SHARE = 1 / 8;

/** A branch's data on its way to a taker. The log waits in a nameless file, since a large checkpoint takes long. */
export class SpooledOutflow implements Outflow {
  readonly #storage: Movable;
  readonly #frozen: FrozenFile;
  readonly #spool: number;
  /** Of each group of records that waits. */
  readonly #sizes = new Queue<number>();
  readonly #mostBytes: number;
  #written = 0;
  #read = 0;
  #fault: Error | undefined;

  constructor(storage: Movable, scratchPath: string) {
    const { bavail, bsize } = statfsSync(dirname(scratchPath));
    this.#mostBytes = bavail * bsize * SPOOL_SHARE;
    this.#storage = storage;
    this.#frozen = storage.tap((records) => this.#keep(records));
    try {
      this.#spool = openSync(scratchPath, 'w+', 0o600);
      rmSync(scratchPath);
    } catch (error) {
      this.#letGo();
      throw error;
    }
  }

  file(): Piece {
    if (this.#fault !== undefined) throw this.#fault;
    const piece = this.#frozen.read();
    if (piece.left === 0) this.#frozen.close();
    return piece;
  }

  records(): Piece {
    if (this.#fault !== undefined) throw this.#fault;
    let size = 0;
    while (size < PIECE_BYTES && this.#sizes.length > 0) size += this.#sizes.shift() ?? 0;
    const bytes = Buffer.allocUnsafe(size);
    if (readSync(this.#spool, bytes, 0, size, this.#read) < size) throw new Error('its spool was cut short');
    this.#read += size;
    const left = this.#written - this.#read;
    if (left === 0) this.#read = this.#written = 0;
    return { bytes, left };
  }

  close(): void {
    if (this.#fault !== undefined) return;
    this.#letGo();
    closeSync(this.#spool);
  }

  #letGo(): void {
    this.#storage.untap();
    this.#frozen.close();
  }

  /** A stalled taker or a full disk ends the move, and not the branch. */
  #keep(records: Buffer): void {
    try {
      if (this.#written + records.length > this.#mostBytes)
        throw new Error('the copy has fallen too far behind');
      for (let done = 0; done < records.length;)
        done += writeSync(this.#spool, records, done, records.length - done, this.#written + done);
      this.#written += records.length;
      this.#sizes.push(records.length);
    } catch (cause) {
      this.close();
      this.#fault = new Error(`it cannot keep its latest records: ${describeSystemError(cause)}`, { cause });
    }
  }
}
