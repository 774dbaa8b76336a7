/**
 * The names and bytes of an archive's files. A file begins with `OPENING`. Each chunk then has its size in four
 * bytes and its body, each followed by a CRC-32. The body's CRC-32 starts from that of the branch's identity, so
 * a file of another branch fails it. Only the term that made a file appends to it, and files may overlap.
 */
import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { Fence } from '../../protocol/peers/fence.js';
import { formatTime } from '../../protocol/data/times.js';
import { type Chunk, decodeChunk, encodeChunk } from '../storage/chunk-codec.js';
import { Damage } from '../storage/storage-error.js';
import { seal, unseal } from '../storage/store/checksum.js';
import type { Starts } from './timeline.js';

export const OPENING = Buffer.from('branchline-archive 1\n');
/** A size and its checksum. */
const HEAD_BYTES = 8;

/** One life of a branch. A replacement or a restored branch has another identity, and so an archive of its own. */
export interface Member {
  readonly name: string;
  readonly identity: string;
}

/** What a branch knows of the cluster's members, and of its own past. */
export interface Roster {
  readonly peers: readonly Member[];
  /** Of the branches whose abandonment is complete. */
  readonly fences: readonly Fence[];
  readonly starts: Starts;
}

export function folderNameOf({ name, identity }: Member): string {
  return `${name}.${identity}`;
}

/** Names sort by their first chunks. No two writers share one, not even a leader and its successor. */
export function fileNameFor({ number, time }: Chunk): string {
  const second = formatTime(time).replace(/[-:]|\.\d+/g, '');
  return `${String(number).padStart(12, '0')}-${second}-${randomBytes(4).toString('hex')}.archive`;
}

export function isFileName(name: string): boolean {
  return /^\d{12}-.*\.archive$/.test(name);
}

/** `previous` is the chunk before it in the same file, whose roster need not be repeated. */
export function frameOf({ identity }: Member, chunk: Chunk, previous: Chunk | undefined): Buffer[] {
  const roster = chunk.roster === previous?.roster ? '' : chunk.roster;
  const body = seal(encodeChunk({ ...chunk, roster }), crc32(identity));
  const size = Buffer.alloc(4);
  size.writeUInt32LE(body.length);
  return [seal(size), body];
}

/** A file may stop anywhere, as a kill leaves it. Any other fault throws `Damage`, after the chunks before it. */
export function* chunksIn({ identity }: Member, file: Buffer): Generator<Chunk> {
  if (!file.subarray(0, OPENING.length).equals(OPENING.subarray(0, file.length)))
    throw new Damage('is damaged at its start, or needs a later release of branchline');
  let roster = '';
  for (let at = OPENING.length, end; at + HEAD_BYTES <= file.length; at = end) {
    const size = unseal(file.subarray(at, at + HEAD_BYTES))?.readUInt32LE() ?? 0;
    end = at + HEAD_BYTES + size;
    if (end > file.length) return;
    const body = unseal(file.subarray(at + HEAD_BYTES, end), crc32(identity));
    if (body === undefined) throw new Damage(`is damaged at byte ${at}`);
    const chunk = decodeChunk(body);
    roster = chunk.roster || roster;
    yield { ...chunk, roster };
  }
}
