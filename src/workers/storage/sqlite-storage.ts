import type { Log, LogRecord, Recovered } from '../engine/state/log.js';
import type { Store } from '../engine/state/store.js';
import { Database, type DatabaseOptions, REPLICATED_NOTE } from './sqlite/database.js';
import { StorageError } from './sqlite/storage-error.js';
import type { Storage, StorageListener } from './storage.js';

/** Opens a branch's file in a data folder and begins a new epoch. Throws a `StorageError` if it cannot. */
export function openSqliteStorage(options: DatabaseOptions): Storage {
  const database = Database.open(options);
  try {
    if (database.header.notes[REPLICATED_NOTE] !== undefined) {
      const problem = 'belongs to a replicated branch, and may lack its latest commits';
      throw new StorageError(database.file, problem, 'Start it with --etcd');
    }
    database.header.epoch++;
    database.checkpoint();
    return new SqliteStorage(database);
  } catch (error) {
    database.close();
    throw error;
  }
}

/** Group commit: the records of one turn share a log row and a sync. */
class SqliteStorage implements Storage, Log {
  readonly log: Log = this;
  readonly exclusive = true;
  readonly store: Store;
  readonly recovered: Recovered;
  readonly identity: string;
  readonly #database: Database;
  #listener: StorageListener | undefined;
  #unsynced: LogRecord[] = [];
  #appended = 0;
  #syncRequested = false;
  #stopped = false;

  constructor(database: Database) {
    this.#database = database;
    this.store = database.store;
    this.recovered = database.recovered();
    this.identity = database.header.identity;
  }

  append(record: LogRecord): number {
    this.#unsynced.push(record);
    return ++this.#appended;
  }

  requestSync(): void {
    this.#syncRequested = true;
  }

  peerIdentity(peer: string): string | undefined {
    return this.#database.header.notes[`peer ${peer}`];
  }

  rememberPeer(peer: string, identity: string): Promise<void> {
    this.#database.header.notes[`peer ${peer}`] = identity;
    const saved = this.#attempt(() => this.#database.checkpoint());
    return saved ? Promise.resolve() : Promise.reject(new Error(`${this.#database.file} is closed`));
  }

  listen(listener: StorageListener): void {
    this.#listener = listener;
  }

  flush(): void {
    // The listener may append, and ask for a sync, in turn.
    while (this.#syncRequested) {
      this.#syncRequested = false;
      if (this.#unsynced.length > 0) this.#sync();
    }
  }

  tick(): void {
    this.requestSync();
    this.flush();
    if (this.#database.checkpointDue) this.#attempt(() => this.#database.checkpoint());
  }

  close(): Promise<void> {
    this.#listener = undefined;
    this.tick();
    this.#attempt(() => this.#database.checkpoint());
    this.#stopped = true;
    this.#database.close();
    return Promise.resolve();
  }

  #sync(): void {
    const records = this.#unsynced;
    const position = this.#appended;
    this.#unsynced = [];
    const began = performance.now();
    if (!this.#attempt(() => this.#database.write(records))) return;
    this.#listener?.synced((performance.now() - began) / 1000);
    this.#listener?.durable(position);
    // Taking them in at once, rather than at the checkpoint, lets the engine's copies die young.
    if (this.#attempt(() => this.#database.take(records))) this.#listener?.checkpointed(position);
  }

  /** After a failure nothing is tried again: a second sync could succeed for data that the first lost. */
  #attempt(action: () => void): boolean {
    if (this.#stopped) return false;
    try {
      action();
      return true;
    } catch (error) {
      this.#stopped = true;
      this.#listener?.failed(error as Error);
      return false;
    }
  }
}
