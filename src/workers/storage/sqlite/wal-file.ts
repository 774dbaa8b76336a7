/** A look into SQLite's write-ahead file, whose format is at https://sqlite.org/fileformat2.html. */
import { closeSync, openSync, readSync, statSync } from 'node:fs';

const HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;
/** One more than this says that the checksums are of big-endian words. */
const MAGIC = 0x377f0682;
export const PAGE_BYTES = 4096;

export function walBytes(file: string): number {
  return statSync(`${file}-wal`, { throwIfNoEntry: false })?.size ?? 0;
}

/** Whether SQLite would recover anything from this database's -wal file. */
export function walHasCommit(file: string): boolean {
  if (walBytes(file) === 0) return false;
  const descriptor = openSync(`${file}-wal`, 'r');
  try {
    return hasCommit((bytes) => readSync(descriptor, bytes) === bytes.length);
  } finally {
    closeSync(descriptor);
  }
}

function hasCommit(readNext: (into: Buffer) => boolean): boolean {
  const header = Buffer.alloc(HEADER_BYTES);
  if (!readNext(header) || (header.readUInt32BE(0) & ~1) !== MAGIC) return false;
  const checksum = new RunningChecksum(header.readUInt32BE(0) === MAGIC);
  if (!checksum.add(header.subarray(0, 24)).isAt(header, 24)) return false;
  const frame = Buffer.alloc(FRAME_HEADER_BYTES + header.readUInt32BE(8));
  while (readNext(frame) && frame.subarray(8, 16).equals(header.subarray(16, 24))) {
    checksum.add(frame.subarray(0, 8)).add(frame.subarray(FRAME_HEADER_BYTES));
    if (!checksum.isAt(frame, 16)) return false;
    // Only the last frame of a transaction gives the database's size.
    if (frame.readUInt32BE(4) > 0) return true;
  }
  return false;
}

class RunningChecksum {
  readonly #littleEndian: boolean;
  #first = 0;
  #second = 0;

  constructor(littleEndian: boolean) {
    this.#littleEndian = littleEndian;
  }

  add(bytes: Buffer): this {
    const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    for (let at = 0; at < bytes.length; at += 8) {
      this.#first = (this.#first + words.getInt32(at, this.#littleEndian) + this.#second) | 0;
      this.#second = (this.#second + words.getInt32(at + 4, this.#littleEndian) + this.#first) | 0;
    }
    return this;
  }

  isAt(bytes: Buffer, offset: number): boolean {
    return bytes.readInt32BE(offset) === this.#first && bytes.readInt32BE(offset + 4) === this.#second;
  }
}
