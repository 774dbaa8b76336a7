import type { Log, LogRecord, Recovered } from '../../engine/state/log.js';
import type { Store } from '../../engine/state/store.js';
import { ByteWriter } from '../bytes.js';
import type { Notes } from '../notes.js';
import type { Database } from '../sqlite/database.js';
import type { FrozenFile, Movable, Storage, StorageListener } from '../storage.js';
import type { OutboxView } from '../store/outbox.js';
import type { LogPlace } from './frames.js';
import type { LogMember, ThreadLog } from './thread-log.js';

/** One branch's storage: its part in its thread's log, and a database of its own for checkpoints. */
export class LoggedStorage implements Storage, Log, LogMember, Movable {
  readonly movable: Movable = this;
  readonly log: Log = this;
  readonly exclusive = true;
  readonly branch: string;
  readonly store: Store;
  readonly outbox: OutboxView;
  readonly recovered: Recovered;
  readonly identity: string;
  readonly notes: Readonly<Notes>;
  readonly encoded = new ByteWriter();
  framed: LogRecord[] = [];
  readonly #database: Database;
  readonly #log: ThreadLog;
  #listener: StorageListener | undefined;
  #tap: ((records: Buffer) => void) | undefined;
  #failure: Error | undefined;
  #appended = 0;
  #durable = 0;

  /** Begins a new epoch, on this log. */
  constructor(branch: string, database: Database, log: ThreadLog) {
    this.branch = branch;
    this.#database = database;
    this.#log = log;
    database.header.epoch++;
    this.checkpoint(log.place);
    this.store = database.store;
    this.outbox = database.outbox;
    this.recovered = database.recovered();
    this.identity = database.header.identity;
    this.notes = database.header.notes;
    log.members.set(branch, this);
  }

  get unsavedWork(): number {
    return this.#database.unsavedWork;
  }

  isSharedWith(peer: string): boolean {
    return this.#log.members.has(peer);
  }

  append(record: LogRecord): number {
    this.#log.append(this, record);
    return ++this.#appended;
  }

  requestSync(): void {
    this.#log.requestSync();
  }

  listen(listener: StorageListener): void {
    this.#listener = listener;
  }

  flush(): void {
    this.#log.flush();
  }

  tick(): void {
    this.requestSync();
    this.flush();
    this.#log.reuseIfFull();
    this.#log.boundReplay();
    if (this.#database.checkpointDue) this.#log.attempt(() => this.checkpoint(this.#log.place));
  }

  close(): Promise<void> {
    this.#listener = undefined;
    const reported = this.#failure !== undefined || this.#database.failed;
    if (this.#isOpen()) {
      this.requestSync();
      this.flush();
      this.#log.attempt(() => this.#database.leaveLog());
      this.#log.leave(this);
      this.#database.close();
    }
    return reported || this.#failure === undefined ? Promise.resolve() : Promise.reject(this.#failure);
  }

  tap(tap: (records: Buffer) => void): FrozenFile {
    let frozen: FrozenFile | undefined;
    // The copy must name no log, and the files here must name this one again before any frame is written.
    const isDone = this.#log.attempt(() => {
      this.#database.checkpoint();
      frozen = this.#database.freeze();
      this.checkpoint(this.#log.place);
    });
    if (!isDone || frozen === undefined) throw this.#failure as Error;
    this.#tap = tap;
    return frozen;
  }

  untap(): void {
    this.#tap = undefined;
  }

  seal(): void {
    this.requestSync();
    this.flush();
    if (this.#failure !== undefined) throw this.#failure;
  }

  restart(): Storage {
    return new LoggedStorage(this.branch, this.#database, this.#log);
  }

  relinquish(): void {
    this.#log.leave(this);
    this.#database.dropLog();
    this.#database.close();
  }

  mark(): void {
    this.#database.markSynced();
    this.#tap?.(this.encoded.view());
  }

  synced(seconds: number): void {
    const records = this.framed;
    this.framed = [];
    this.#durable += records.length;
    this.#listener?.synced(seconds);
    this.#listener?.durable(this.#durable);
    // Taking them in at once, rather than at the checkpoint, lets the engine's copies die young.
    this.#database.take(records);
    this.#listener?.checkpointed(this.#durable);
  }

  checkpoint(place: LogPlace): void {
    this.#database.checkpoint(place);
  }

  failed(error: Error): void {
    this.#failure = error;
    this.#listener?.failed(error);
  }

  #isOpen(): boolean {
    return this.#log.members.has(this.branch);
  }
}
