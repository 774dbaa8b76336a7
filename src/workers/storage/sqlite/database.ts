import { closeSync, existsSync, openSync, readSync, rmSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import type { LogRecord, Recovered } from '../../engine/state/log.js';
import type { Store } from '../../engine/state/store.js';
import { checkFolder, dataFile, logFile, otherBranch, syncMarkerFile } from '../data-files.js';
import type { LogPlace } from '../log/frames.js';
import { recoverLog } from '../log/log-file.js';
import { decodeRecords } from '../record-codec.js';
import { Damage, explain, type StorageError } from '../storage-error.js';
import type { Sqlite } from './binding.js';
import { NumberedRows } from './numbered-rows.js';
import { connect, formatOf, migrate } from './open-sqlite.js';
import { type Progress, readMarker, SyncMarker } from './sync-marker.js';
import { type Header, Tables } from './tables.js';

const MIB = 1024 * 1024;

/** These bound a branch's memory, the pause for a checkpoint, and the log that a restart replays. */
const DEFAULT_SIZES = {
  /** Of unchanged leaves. */
  cacheBytes: 32 * MIB,
  /** A checkpoint is due after this many records and writes, */
  checkpointWork: 200_000,
  /** or this much in changed leaves. */
  checkpointBytes: 32 * MIB,
};

const EMPTY_WAL = 'PRAGMA data.wal_checkpoint(TRUNCATE)';

/** The note that marks a replica's file. Such a file may be behind its branch, so it cannot run alone. */
export const REPLICATED_NOTE = 'replication';

export interface DatabaseOptions {
  readonly folder: string;
  readonly branch: string;
  readonly sizes?: Partial<typeof DEFAULT_SIZES>;
}

/**
 * One branch's SQLite file: its latest checkpoint, and in memory all that came after it.
 *
 * `take` shows records in the store, and `checkpoint` saves all that was taken, with the epoch, identity
 * and notes, in one atomic step. The records are kept elsewhere meanwhile: in a thread's log, or in etcd.
 *
 * Every failure is a `StorageError`, and is final: each later call throws it again.
 */
export class Database {
  readonly file: string;
  /** Changes to it are saved by the next checkpoint. */
  readonly header: Pick<Header, 'identity' | 'epoch' | 'notes'>;
  readonly store: Store = {
    get: (key) => this.#guard(() => this.#tables.store.get(key)),
    scan: (kind, after, limit) => this.#guard(() => this.#tables.store.scan(kind, after, limit)),
    history: (key, before, limit) => this.#guard(() => this.#tables.store.history(key, before, limit)),
  };
  /** How many records and writes have been taken since the last checkpoint. */
  unsavedWork = 0;
  readonly #sizes: typeof DEFAULT_SIZES;
  readonly #sqlite: Sqlite;
  readonly #logFile: string;
  readonly #tables: Tables;
  readonly #marker: SyncMarker;
  #copiesUnderWay = 0;
  /** Copies read through this. It stays open, since closing any descriptor of a file drops the lock. */
  #reader: number | undefined;
  #failure: StorageError | undefined;

  /** Opens or creates the file, locks it, and takes in its log. */
  static open(options: DatabaseOptions): Database {
    const file = dataFile(options.folder, options.branch);
    let sqlite: Sqlite | undefined;
    try {
      checkFolder(options.folder, options.branch);
      sqlite = connect(file);
      return new Database(file, sqlite, options);
    } catch (error) {
      sqlite?.close();
      throw explain(file, error);
    }
  }

  private constructor(file: string, sqlite: Sqlite, { folder, branch, sizes }: DatabaseOptions) {
    this.file = file;
    this.#sizes = { ...DEFAULT_SIZES, ...sizes };
    this.#sqlite = sqlite;
    this.#logFile = logFile(folder, branch);
    // The first checkpoint commits this, so that a file is never left half made or half migrated.
    sqlite.exec('BEGIN EXCLUSIVE');
    const format = formatOf(sqlite);
    if (format === 0 && existsSync(this.#logFile))
      throw new Damage(`it is missing or empty, though ${this.#logFile} shows that the branch has run`);
    if (format === 0) migrate(sqlite);
    this.#tables = new Tables(sqlite, this.#sizes.cacheBytes, format === 0 ? branch : undefined);
    const header = (this.header = this.#tables.header);
    if (header.branch !== branch) throw otherBranch(file, header.branch, branch);

    let logged: Buffer[] = [];
    if (format === 1) logged = new NumberedRows(sqlite, 'log').after(header.batches);
    else if (header.log !== undefined) logged = recoverLog(this.#logFile, header.log, branch);
    header.batches += logged.length;
    const marked = this.#checkMarker(format);
    for (const batch of logged) this.take(decodeRecords(batch));
    migrate(sqlite);
    this.#marker = new SyncMarker(syncMarkerFile(file), marked);
    try {
      this.leaveLog();
    } catch (error) {
      this.#marker.close();
      throw error;
    }
  }

  /** What the records taken so far amount to. */
  recovered(): Recovered {
    return { epoch: this.header.epoch, ...this.#tables.fold.unfinished() };
  }

  /** Call when a group commit with records of this branch has become durable, and then `take` them. */
  markSynced(): void {
    this.#tables.header.batches++;
    this.#guard(() => this.#marker.record(this.#tables.header));
  }

  take(records: readonly LogRecord[]): void {
    this.unsavedWork += this.#guard(() => this.#tables.take(records));
  }

  get checkpointDue(): boolean {
    const { checkpointWork, checkpointBytes } = this.#sizes;
    return this.unsavedWork >= checkpointWork || this.#tables.leaves.unsavedBytes >= checkpointBytes;
  }

  /** Returns once it is synced. `log` is the end of the records taken, if later ones will follow them there. */
  checkpoint(log?: LogPlace): void {
    this.#guard(() => {
      if (!this.#sqlite.inTransaction) this.#sqlite.exec('BEGIN');
      this.#tables.header.log = log;
      this.#tables.save();
      this.#sqlite.exec('COMMIT');
      this.#marker.record(this.#tables.header);
      if (this.#copiesUnderWay === 0) this.#sqlite.exec(EMPTY_WAL);
    });
    this.unsavedWork = 0;
  }

  /** Checkpoints, and gives up this branch's name for the log. */
  leaveLog(): void {
    this.checkpoint();
    this.#guard(() => rmSync(this.#logFile, { force: true }));
  }

  /**
   * Copies a recent checkpoint, a little in each turn. New commits wait in the -wal file meanwhile, so
   * the main file stands still. The binding's `backup` runs on another thread, and races with `close`.
   */
  async copyTo(path: string): Promise<void> {
    if (this.#copiesUnderWay++ === 0) this.#guard(() => this.#sqlite.exec(EMPTY_WAL));
    try {
      await writeFile(path, this.#chunks(), { mode: 0o600 });
    } finally {
      this.#copiesUnderWay--;
    }
  }

  /** Saves nothing: what was neither logged nor checkpointed is gone. */
  close(): void {
    if (this.#sqlite.closed) return;
    this.#sqlite.close();
    if (this.#reader !== undefined) closeSync(this.#reader);
    this.#marker.close();
  }

  *#chunks(): Generator<Buffer> {
    for (let at = 0, size = -1; size !== 0; at += size) {
      const chunk = Buffer.allocUnsafe(MIB);
      size = this.#guard(() => readSync((this.#reader ??= openSync(this.file, 'r')), chunk, 0, MIB, at));
      yield chunk.subarray(0, size);
    }
  }

  /** Refuses files that have less than was once synced. Returns what the marker says. */
  #checkMarker(format: number): Progress {
    const path = syncMarkerFile(this.file);
    const marked = readMarker(path);
    if (marked === undefined) {
      // After a clean stop there is no log whose end it would have to vouch for.
      const walBytes = statSync(`${this.file}-wal`, { throwIfNoEntry: false })?.size ?? 0;
      if (format < 2 || (walBytes === 0 && !existsSync(this.#logFile))) return { checkpoints: 0, batches: 0 };
      throw new Damage(`${path} is missing or unreadable, so nothing shows that its log is whole`);
    }
    const { checkpoints, batches } = this.#tables.header;
    if (checkpoints >= marked.checkpoints && batches >= marked.batches) return marked;
    const evidence = `${path} shows that more was synced`;
    throw new Damage(
      `it, its -wal file or ${this.#logFile} is missing, cut short, altered or out of date (${evidence})`,
    );
  }

  #guard<Result>(action: () => Result): Result {
    if (this.#failure !== undefined) throw this.#failure;
    if (this.#sqlite.closed) throw new Error(`${this.file} is closed`);
    try {
      return action();
    } catch (error) {
      this.#failure = explain(this.file, error);
      throw this.#failure;
    }
  }
}
