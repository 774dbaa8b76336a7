import type { ArchiveStatus } from '../../protocol/language/status.js';
import { describeSystemError } from '../../protocol/thrown.js';
import type { Engine } from '../engine/state/host.js';
import type { Log } from '../engine/state/log.js';
import type { Logger } from '../runtime/logger.js';
import type { Chunk } from '../storage/chunk-codec.js';
import { identityNote, type Notes, rememberedPeers } from '../storage/notes.js';
import type { OutboxView } from '../storage/store/outbox.js';
import { fileNameFor, frameOf, type Member, OPENING, type Roster } from './archive-file.js';
import type { Starts } from './timeline.js';

const WATERMARK_MILLISECONDS = 1000;
const RETRY_MILLISECONDS = 1000;
const COMPLAINT_MILLISECONDS = 60_000;
const FINISH_MILLISECONDS = 2000;
/** Long enough for the links to tell of the commits that peers made before a stop. */
const LISTEN_MILLISECONDS = 400;
const WRITE_BYTES = 8 * 1024 * 1024;
/** A file is closed at either of these, so that trimming can take it. */
const [FILE_BYTES, FILE_MILLISECONDS] = [64 * 1024 * 1024, 3_600_000];

/** Where one member's files go. */
export interface ArchiveWriter {
  readonly path: string;
  /** Calls `done` once the bytes are synced, or have failed. */
  append(file: string, isNew: boolean, bytes: Buffer, done: (error?: unknown) => void): void;
}

export interface ArchiverOptions {
  readonly member: Member;
  readonly starts: Starts;
  readonly writer: ArchiveWriter;
  readonly engine: Engine;
  readonly log: Log;
  readonly storage: { readonly outbox: OutboxView; readonly notes: Readonly<Notes> };
  readonly logger: Logger;
  readonly now: () => number;
}

/** Call at the start of each term, before any commit. With `on` false, the archive will show a gap. */
export function switchArchiving(on: boolean, log: Log, outbox: OutboxView, logger: Logger): void {
  if (on === outbox.state.on) return;
  log.append({ type: 'archiving', on });
  if (!on) logger.warn('started without --archive, so no earlier backup can be restored past this moment');
}

/** For one term, logs watermarks, and copies the outbox to the archive. Commits never wait for it. */
export class Archiver {
  readonly #options: ArchiverOptions;
  /** The first chunk that has not been written, and the watermark that the archive has reached. */
  #next: number;
  #reached: number;
  /** What the log has been told. */
  #told: { chunks: number; roster: string };
  #file: { name: string; bytes: number; began: number; last: Chunk | undefined } | undefined;
  #writing = false;
  #problem: string | undefined;
  /** Milliseconds since the term began, and the times on that scale at which each duty is next due. */
  #elapsed = 0;
  readonly #due = { watermark: 0, write: 0, complaint: 0 };
  /** A time that the clock had and the archive lacks, and since when. */
  #awaited = { time: 0, since: 0 };
  #finishing: { time: number; since: number; resolve: () => void } | undefined;

  constructor(options: ArchiverOptions) {
    const { first, archived } = options.storage.outbox.state;
    this.#options = options;
    this.#next = first;
    this.#reached = archived || options.now();
    this.#told = { chunks: first, roster: '' };
  }

  status(): ArchiveStatus {
    // A peer may have moved the marks ahead of the wall clock, which alone would then hide a delay.
    const behind = Math.max(
      (this.#options.now() - this.#reached) / 1000,
      this.#elapsed - this.#awaited.since,
    );
    return { lag: Math.round(behind) / 1000, problem: this.#problem };
  }

  tick(milliseconds: number): void {
    this.#elapsed += milliseconds;
    const [finishing, { time }] = [this.#finishing, this.#options.engine];
    if (this.#reached >= this.#awaited.time) this.#awaited = { time, since: this.#elapsed };
    if (finishing !== undefined) {
      const waited = this.#elapsed - finishing.since;
      if (waited <= LISTEN_MILLISECONDS) finishing.time = Math.max(finishing.time, time);
      else if (this.#reached >= finishing.time || waited >= FINISH_MILLISECONDS) return this.stopWaiting();
    }
    if (this.#elapsed >= this.#due.watermark || finishing !== undefined) this.#logWatermark();
    if (!this.#writing && this.#elapsed >= this.#due.write) this.#write();
  }

  /** Before a stop: resolves once the archive has every commit so far, or is taking too long. */
  finish(): Promise<void> {
    const time = Math.max(this.#options.engine.time, this.#options.now());
    return new Promise((resolve) => (this.#finishing = { time, since: this.#elapsed, resolve }));
  }

  stopWaiting(): void {
    this.#finishing?.resolve();
    this.#finishing = undefined;
  }

  #logWatermark(): void {
    const { engine, log, starts, storage } = this.#options;
    const watermark = engine.watermark();
    if (watermark === undefined) return;
    const roster = JSON.stringify({
      peers: rememberedPeers(storage.notes).map((name) => ({
        name,
        identity: storage.notes[identityNote(name)] ?? '',
      })),
      fences: engine.fences.filter(({ stage }) => stage !== 'fenced'),
      starts,
    } satisfies Roster);
    this.#logProgress();
    log.append({ type: 'watermark', ...watermark, roster: roster === this.#told.roster ? '' : roster });
    this.#told.roster = roster;
    this.#due.watermark = this.#elapsed + WATERMARK_MILLISECONDS;
  }

  #logProgress(): void {
    if (this.#told.chunks === this.#next) return;
    this.#options.log.append({ type: 'archived', chunks: this.#next, mark: this.#reached });
    this.#told.chunks = this.#next;
  }

  #write(): void {
    const { member, storage, writer } = this.#options;
    const { outbox } = storage;
    // An idle branch's progress waits for its next watermark, and so costs no sync of its own.
    if (this.#next > this.#told.chunks + 1) this.#logProgress();
    if (this.#next >= outbox.state.open.number) return;
    const old = this.#file;
    const isNew = !old || old.bytes >= FILE_BYTES || this.#elapsed - old.began >= FILE_MILLISECONDS;
    let chunk = outbox.chunk(this.#next);
    const file = isNew ? { name: fileNameFor(chunk), bytes: 0, began: this.#elapsed, last: undefined } : old;
    const parts: Buffer[] = isNew ? [OPENING] : [];
    for (let size = 0; ; chunk = outbox.chunk(chunk.number + 1)) {
      parts.push(...frameOf(member, chunk, file.last));
      file.last = chunk;
      size += chunk.commits.length + chunk.roster.length + OPENING.length;
      // While the disk fails, each try is small.
      if (size >= WRITE_BYTES || this.#problem || chunk.number + 1 === outbox.state.open.number) break;
    }
    const bytes = Buffer.concat(parts);
    file.bytes += bytes.length;
    this.#file = file;
    this.#writing = true;
    writer.append(file.name, isNew, bytes, (error) => {
      this.#writing = false;
      if (error === undefined) this.#written(chunk);
      else this.#failed(error);
    });
  }

  #written({ number, mark }: Chunk): void {
    const { logger, writer } = this.#options;
    if (this.#problem !== undefined) logger.info(`the archive in ${writer.path} can be written again`);
    this.#problem = undefined;
    this.#due.complaint = 0;
    this.#next = number + 1;
    if (mark > 0) this.#reached = mark;
  }

  /** The file may now end in a torn frame, so the next try begins another. */
  #failed(error: unknown): void {
    const { logger, writer } = this.#options;
    this.#file = undefined;
    this.#problem = `cannot write to ${writer.path}: ${describeSystemError(error)}`;
    this.#due.write = this.#elapsed + RETRY_MILLISECONDS;
    if (this.#elapsed < this.#due.complaint) return;
    this.#due.complaint = this.#elapsed + COMPLAINT_MILLISECONDS;
    logger.error(
      `the archive has stalled: ${this.#problem}. Commits wait in the data folder, which grows until that is mended`,
    );
  }
}
