import type { Watermark } from '../engine/state/log.js';
import { ByteReader, ByteWriter } from './bytes.js';

/** A run of one branch's commits, in the order of its log, with the latest watermark that follows or precedes them. */
export interface Chunk extends Watermark {
  /** Counts from 0 over the branch's life. Every replica gives the same chunk the same number. */
  readonly number: number;
  /** The latest time of a commit in an earlier chunk. */
  readonly before: number;
  /** The latest time of a commit that is in no chunk, because the branch ran without an archive. */
  readonly missed: number;
  /** Who the branch's peers are, as the archiver words it. */
  readonly roster: string;
  /** As `commit` records. */
  readonly commits: Buffer;
}

export function encodeChunk({ number, before, missed, time, mark, roster, commits }: Chunk): Buffer {
  const out = new ByteWriter(64 + 3 * roster.length + commits.length);
  out.count(number);
  for (const each of [before, missed, time, mark]) out.time(each);
  out.text(roster);
  out.bytes(commits, commits.length);
  return out.view();
}

export function decodeChunk(bytes: Buffer): Chunk {
  const input = new ByteReader(bytes);
  return {
    number: input.count(),
    before: input.time(),
    missed: input.time(),
    time: input.time(),
    mark: input.time(),
    roster: input.text(),
    commits: bytes.subarray(input.offset),
  };
}
