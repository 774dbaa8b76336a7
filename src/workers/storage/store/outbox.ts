/**
 * The commits that the archive has yet to take, in chunks. The log alone decides what is here, and checkpoints
 * save it. So it outlives a crash, a failover or a move, and a stalled archive holds back no log.
 */
import type { LogRecord } from '../../engine/state/log.js';
import { ByteWriter } from '../bytes.js';
import { type Chunk, decodeChunk, encodeChunk } from '../chunk-codec.js';
import type { Commit } from '../fold.js';
import { writeRecord } from '../record-codec.js';
import { Damage } from '../storage-error.js';
import type { NumberedRows } from './numbered-rows.js';

/** The outbox's part of a checkpoint's header. */
export interface OutboxState {
  /** Whether commits are collected. */
  on: boolean;
  /** The first chunk that the archive may lack, and the watermark of the one before it. */
  first: number;
  archived: number;
  /** The chunk that is still open. Its row has that many bytes of commits. */
  open: { -readonly [Field in Exclude<keyof Chunk, 'commits'>]: Chunk[Field] };
  openBytes: number;
  /** The latest time of a commit in any chunk. */
  latest: number;
}

/** What an archiver reads. */
export interface OutboxView {
  readonly state: Readonly<OutboxState>;
  /** One from `state.first` up to, but not including, the open one. */
  chunk(number: number): Chunk;
}

/** For a branch whose commits so far are all at or before `clock`. */
export function emptyOutbox(clock: number): OutboxState {
  const open = { number: 0, before: 0, missed: clock, time: 0, mark: 0, roster: '' };
  return { on: false, first: 0, archived: 0, open, openBytes: 0, latest: 0 };
}

export class Outbox implements OutboxView {
  readonly state: OutboxState;
  readonly #rows: NumberedRows;
  readonly #chunkBytes: number;
  readonly #unsaved = new Map<number, Chunk>();
  #commits = new ByteWriter();
  /** The first row, and the one that holds the open chunk, as of the last save. */
  #saved: [first: number, open: number];

  constructor(rows: NumberedRows, state: OutboxState, chunkBytes: number) {
    this.state = state;
    this.#rows = rows;
    this.#chunkBytes = chunkBytes;
    this.#saved = [state.first, state.open.number];
    if (state.openBytes === 0) return;
    const { commits } = this.chunk(state.open.number);
    if (commits.length !== state.openBytes) throw new Damage('an outbox row is out of date');
    this.#commits.bytes(commits, commits.length);
  }

  chunk(number: number): Chunk {
    return this.#unsaved.get(number) ?? decodeChunk(this.#rows.read(number));
  }

  /** Takes the log's next record, with the writes that it made final. */
  take(record: LogRecord, commit: Commit | undefined): void {
    const { state } = this;
    if (commit !== undefined && commit.writes.length > 0) this.#collect(commit);
    else if (record.type === 'archiving') state.on = record.on;
    else if (record.type === 'watermark') {
      state.open.time = record.time;
      state.open.mark = Math.max(state.open.mark, record.mark);
      if (record.roster !== '') state.open.roster = record.roster;
      this.#seal();
    } else if (record.type === 'archived') {
      while (state.first < record.chunks) this.#unsaved.delete(state.first++);
      state.archived = record.mark;
    }
  }

  *pages(): Generator<Buffer> {
    for (let number = this.#saved[0]; number < this.#saved[1]; number++) yield this.#rows.read(number);
  }

  /** Call inside a transaction. */
  save(): void {
    const { state } = this;
    const [first, open] = this.#saved;
    this.#rows.remove(first, state.first);
    this.#rows.remove(open, open + 1);
    for (const [number, chunk] of this.#unsaved) this.#rows.insert(number, encodeChunk(chunk));
    state.openBytes = this.#commits.length;
    if (state.openBytes > 0)
      this.#rows.insert(state.open.number, encodeChunk({ ...state.open, commits: this.#commits.view() }));
    this.#unsaved.clear();
    this.#saved = [state.first, state.open.number];
  }

  #collect({ txn, time, writes }: Commit): void {
    const { state } = this;
    if (!state.on) return void (state.open.missed = Math.max(state.open.missed, time));
    state.latest = Math.max(state.latest, time);
    writeRecord(this.#commits, { type: 'commit', txn, time, writes, participants: [] });
    if (this.#commits.length >= this.#chunkBytes) this.#seal();
  }

  #seal(): void {
    const { open, latest } = this.state;
    this.#unsaved.set(open.number, { ...open, commits: Buffer.from(this.#commits.view()) });
    // The room that one very large commit took is given back.
    if (this.#commits.length > 4 * this.#chunkBytes) this.#commits = new ByteWriter();
    this.#commits.clear();
    open.number++;
    open.before = latest;
  }
}
