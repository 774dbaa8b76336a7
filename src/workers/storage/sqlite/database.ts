import { closeSync, openSync, readSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import type { LogRecord, Recovered } from '../../engine/state/log.js';
import type { Store } from '../../engine/state/store.js';
import { ByteWriter } from '../bytes.js';
import { decodeRecords, writeRecord } from '../record-codec.js';
import type { Sqlite } from './binding.js';
import { connect, formatOf, migrate } from './open-sqlite.js';
import { checkFolder, dataFile, otherBranch, syncMarkerFile } from './data-files.js';
import { NumberedRows } from './numbered-rows.js';
import { Damage, explain, type StorageError } from './storage-error.js';
import { type Header, Tables } from './tables.js';
import { SyncMarker } from './sync-marker.js';

const MIB = 1024 * 1024;

/** These bound a branch's memory, the pause for a checkpoint, and the log that a restart replays. */
const DEFAULT_SIZES = {
  /** Of unchanged leaves. */
  cacheBytes: 32 * MIB,
  /** A checkpoint is due after this many records and writes, */
  checkpointWork: 200_000,
  /** or this much log, or this much in changed leaves. */
  checkpointBytes: 32 * MIB,
};

/** A group commit that grows beyond this goes on in another row. */
const BATCH_BYTES = 4 * MIB;

/** The marker that marks a replica's file. Such a file may be behind its branch, so it cannot run alone. */
export const REPLICATED_NOTE = 'replication';

export interface DatabaseOptions {
  readonly folder: string;
  readonly branch: string;
  readonly sizes?: Partial<typeof DEFAULT_SIZES>;
}

/**
 * One branch's SQLite file: a checkpoint, and the log of what came after it.
 *
 * `write` makes records durable in the log, and `take` shows them in the store. `checkpoint` saves
 * all that was taken, with the epoch, identity and notes, in one atomic step. Whoever has a log
 * elsewhere, as a replica or a restore does, needs no `write`.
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
  readonly #sizes: typeof DEFAULT_SIZES;
  readonly #sqlite: Sqlite;
  readonly #marker: SyncMarker;
  readonly #log: NumberedRows;
  readonly #tables: Tables;
  readonly #batch = new ByteWriter();
  /** The number of the last log row. */
  #batches: number;
  /** Records that are written and not yet taken. */
  #untaken = 0;
  #workSinceCheckpoint = 0;
  #loggedSinceCheckpoint = 0;
  #copiesUnderWay = 0;
  /** Copies read through this. It stays open, since closing any descriptor of a file drops the lock. */
  #reader: number | undefined;
  #failure: StorageError | undefined;

  /** Opens or creates the file, locks it, and takes in its log. */
  static open(options: DatabaseOptions): Database {
    const file = dataFile(options.folder, options.branch);
    let sqlite: Sqlite | undefined;
    let marker: SyncMarker | undefined;
    try {
      checkFolder(options.folder, options.branch);
      sqlite = connect(file);
      marker = new SyncMarker(syncMarkerFile(file));
      return new Database(file, sqlite, marker, options);
    } catch (error) {
      marker?.close();
      sqlite?.close();
      throw explain(file, error);
    }
  }

  private constructor(file: string, sqlite: Sqlite, marker: SyncMarker, options: DatabaseOptions) {
    this.file = file;
    this.#sizes = { ...DEFAULT_SIZES, ...options.sizes };
    this.#sqlite = sqlite;
    this.#marker = marker;
    // The first checkpoint commits this, so that a file is never left half made or half migrated.
    sqlite.exec('BEGIN EXCLUSIVE');
    const isNew = formatOf(sqlite) === 0;
    migrate(sqlite);
    this.#log = new NumberedRows(sqlite, 'log');
    this.#tables = new Tables(sqlite, this.#sizes.cacheBytes, isNew ? options.branch : undefined);
    this.header = this.#tables.header;
    const { branch, batches, checkpoints } = this.#tables.header;
    if (branch !== options.branch) throw otherBranch(file, branch, options.branch);

    this.#batches = batches + this.#log.count();
    if (checkpoints < marker.seen.checkpoints || this.#batches < marker.seen.batches) {
      const evidence = `${syncMarkerFile(file)} shows that more was synced`;
      throw new Damage(`it or its -wal file is missing, cut short, altered or out of date (${evidence})`);
    }
    for (let row = batches + 1; row <= this.#batches; row++) this.take(decodeRecords(this.#log.read(row)));
    this.checkpoint();
    // After a failed sync, what was just read may be in the system's cache alone. Write it out anew.
    sqlite.exec('PRAGMA data.wal_checkpoint(RESTART)');
  }

  /** What the records taken so far amount to. */
  recovered(): Recovered {
    return { epoch: this.header.epoch, ...this.#tables.fold.unfinished() };
  }

  /** Returns once the records are synced. */
  write(records: readonly LogRecord[]): void {
    this.#guard(() => {
      for (const record of records) {
        writeRecord(this.#batch, record);
        if (this.#batch.length >= BATCH_BYTES) this.#writeBatch();
      }
      if (this.#batch.length > 0) this.#writeBatch();
      this.#untaken += records.length;
    });
  }

  take(records: readonly LogRecord[]): void {
    this.#workSinceCheckpoint += this.#guard(() => this.#tables.take(records));
    this.#untaken = Math.max(0, this.#untaken - records.length);
  }

  get checkpointDue(): boolean {
    return (
      this.#workSinceCheckpoint >= this.#sizes.checkpointWork ||
      Math.max(this.#loggedSinceCheckpoint, this.#tables.leaves.unsavedBytes) >= this.#sizes.checkpointBytes
    );
  }

  /** Returns once it is synced. */
  checkpoint(): void {
    this.#guard(() => {
      if (this.#untaken > 0) throw new Error('a checkpoint would drop records that were never taken in');
      if (!this.#sqlite.inTransaction) this.#sqlite.exec('BEGIN');
      this.#tables.header.batches = this.#batches;
      // The log goes first, so that its pages are used again.
      this.#log.clear();
      this.#tables.save();
      this.#sqlite.exec('COMMIT');
      this.#marker.record(this.#tables.header);
    });
    this.#workSinceCheckpoint = this.#loggedSinceCheckpoint = 0;
  }

  /**
   * Copies a recent checkpoint, a little in each turn. New commits wait in the -wal file meanwhile, so
   * the main file stands still. The binding's `backup` runs on another thread, and races with `close`.
   */
  async copyTo(path: string): Promise<void> {
    const exec = (sql: string): void => this.#guard(() => this.#sqlite.exec(sql));
    if (this.#copiesUnderWay++ === 0)
      exec('PRAGMA data.wal_checkpoint(RESTART); PRAGMA wal_autocheckpoint = 0');
    try {
      await writeFile(path, this.#chunks(), { mode: 0o600 });
    } finally {
      if (--this.#copiesUnderWay === 0) exec('PRAGMA wal_autocheckpoint = 1000');
    }
  }

  /** Saves nothing: what was neither written nor checkpointed is gone. */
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

  #writeBatch(): void {
    this.#log.insert(++this.#batches, this.#batch.view());
    this.#marker.record({ checkpoints: this.#tables.header.checkpoints, batches: this.#batches });
    this.#loggedSinceCheckpoint += this.#batch.length;
    this.#batch.clear();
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
