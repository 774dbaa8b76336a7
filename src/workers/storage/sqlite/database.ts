import { fstatSync, readSync, rmSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import type { LogRecord, Recovered } from '../../engine/state/log.js';
import type { Store } from '../../engine/state/store.js';
import { createPrivately, syncMarkerFile } from '../data-files.js';
import type { LogPlace } from '../log/frames.js';
import { rewriteFrame } from '../log/log-file.js';
import { explain, inUse, type StorageError } from '../storage-error.js';
import type { Sqlite } from './binding.js';
import { type DatabaseOptions, Inspection } from './inspection.js';
import { attachToWrite, migrate } from './open-sqlite.js';
import { SqliteBacking } from './sqlite-backing.js';
import { SyncMarker } from './sync-marker.js';
import type { OutboxView } from '../store/outbox.js';
import { type Header, Tables } from '../store/tables.js';
import type { FrozenFile } from '../storage.js';

const CHUNK_BYTES = 1024 * 1024;

const EMPTY_WAL = 'PRAGMA data.wal_checkpoint(TRUNCATE)';

/** The note that marks a replica's file. Such a file may be behind its branch, so it cannot run alone. */
export const REPLICATED_NOTE = 'replication';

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
    ids: (...page) => this.#guard(() => this.#tables.store.ids(...page)),
    entries: (...page) => this.#guard(() => this.#tables.store.entries(...page)),
    tagged: (...page) => this.#guard(() => this.#tables.store.tagged(...page)),
    history: (...page) => this.#guard(() => this.#tables.store.history(...page)),
    postings: (from, limit) => this.#guard(() => this.#tables.store.postings(from, limit)),
  };
  readonly outbox: OutboxView;
  readonly #found: Inspection;
  readonly #lock: number;
  readonly #sqlite: Sqlite;
  readonly #tables: Tables;
  readonly #marker: SyncMarker;
  #copiesUnderWay = 0;
  #failure: StorageError | undefined;

  /** Opens or creates the file, locks it, and takes in its log. */
  static open(options: DatabaseOptions): Database {
    return Database.recover(new Inspection(options));
  }

  /** The second half of a start, and the first that writes. The inspection is now the database's to close. */
  static recover(inspection: Inspection): Database {
    let found = inspection;
    try {
      if (found.lock !== undefined) return new Database(found, found.lock);
      found.close();
      createPrivately(found.file);
      found = new Inspection(found.options);
      // Until now there was nothing to lock, so another process may have come first.
      if (found.lock === undefined || found.tables !== undefined) throw inUse(found.file);
      return new Database(found, found.lock);
    } catch (error) {
      found.close();
      throw explain(found.file, error);
    }
  }

  private constructor(found: Inspection, lock: number) {
    const { file, sqlite, tables, lastFrame } = (this.#found = found);
    this.file = file;
    this.#lock = lock;
    this.#sqlite = sqlite;
    if (lastFrame !== undefined) rewriteFrame(found.logFile, lastFrame);
    attachToWrite(sqlite, file);
    sqlite.exec(EMPTY_WAL);
    tables?.walEmptied();
    // The first checkpoint commits this, so that a file is never left half made or half migrated.
    sqlite.exec('BEGIN EXCLUSIVE');
    migrate(sqlite);
    this.#tables = tables ?? new Tables(new SqliteBacking(sqlite), found.sizes, found.options.branch);
    if (this.#tables.header.ids === undefined) this.#tables.migrateIds();
    this.header = this.#tables.header;
    const { outbox } = this.#tables;
    this.outbox = { state: outbox.state, chunk: (number) => this.#guard(() => outbox.chunk(number)) };
    this.#marker = new SyncMarker(syncMarkerFile(file), found.marked);
    try {
      this.leaveLog();
    } catch (error) {
      this.#marker.close();
      throw error;
    }
  }

  get failed(): boolean {
    return this.#failure !== undefined;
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
    this.#guard(() => this.#tables.take(records));
  }

  /** How many records and writes have been taken since the last checkpoint. */
  get unsavedWork(): number {
    return this.#tables.unsavedWork;
  }

  get checkpointDue(): boolean {
    return this.#tables.saveDue;
  }

  /** Returns once it is synced. `log` is the end of the records taken, if later ones will follow them there. */
  checkpoint(log?: LogPlace): void {
    this.#guard(() => {
      if (!this.#sqlite.inTransaction) this.#sqlite.exec('BEGIN');
      this.#tables.header.log = log;
      this.#tables.save();
      this.#sqlite.exec('COMMIT');
      this.#marker.record(this.#tables.header);
      if (this.#copiesUnderWay === 0) this.#emptyWal();
    });
  }

  /** Checkpoints, and gives up this branch's name for the log. */
  leaveLog(): void {
    this.checkpoint();
    this.dropLog();
  }

  /** Unless a checkpoint has left the log, no start will ever accept these files again. */
  dropLog(): void {
    this.#guard(() => rmSync(this.#found.logFile, { force: true }));
  }

  /**
   * Holds the main file still at a recent checkpoint, so that it can be read a little in each turn. New commits
   * wait in the -wal file meanwhile. The binding's `backup` runs on another thread, and races with `close`.
   */
  freeze(): FrozenFile {
    if (this.#copiesUnderWay++ === 0) this.#guard(() => this.#emptyWal());
    const { size } = fstatSync(this.#lock);
    let [at, isOpen] = [0, true];
    return {
      read: () => {
        const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
        const length = this.#guard(() => readSync(this.#lock, chunk, 0, CHUNK_BYTES, at));
        at += length;
        return { bytes: chunk.subarray(0, length), left: size - at };
      },
      close: () => {
        if (isOpen) this.#copiesUnderWay--;
        isOpen = false;
      },
    };
  }

  async copyTo(path: string): Promise<void> {
    const frozen = this.freeze();
    function* chunks(): Generator<Buffer> {
      for (let piece; piece?.left !== 0; yield piece.bytes) piece = frozen.read();
    }
    await writeFile(path, chunks(), { mode: 0o600 }).finally(() => frozen.close());
  }

  /** Checks a file that was just opened, one row at each step. Throws at the first that is damaged or missing. */
  *readEveryRow(): Generator<void> {
    const rows = this.#tables.readEveryRow();
    while (!this.#guard(() => rows.next()).done) yield;
  }

  /** Saves nothing: what was neither logged nor checkpointed is gone. */
  close(): void {
    if (this.#sqlite.closed) return;
    this.#found.close();
    this.#marker.close();
  }

  #emptyWal(): void {
    this.#sqlite.exec(EMPTY_WAL);
    this.#tables.walEmptied();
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
