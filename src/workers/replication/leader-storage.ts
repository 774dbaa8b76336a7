import { randomBytes } from 'node:crypto';
import type { Log, LogRecord, Recovered } from '../engine/state/log.js';
import type { Store } from '../engine/state/store.js';
import { ByteWriter } from '../storage/bytes.js';
import type { Notes } from '../storage/notes.js';
import { writeRecord } from '../storage/record-codec.js';
import type { Storage, StorageListener } from '../storage/storage.js';
import type { OutboxView } from '../storage/store/outbox.js';
import { Brake } from './brake.js';
import type { Entry } from './entry.js';
import type { LocalCopy } from './local-copy.js';
import type { EtcdLog } from './etcd-log.js';

/** A batch takes no more records beyond this, so that most entries are one request to etcd. */
const BATCH_BYTES = 192 * 1024;

/** What will be one entry. */
class Batch {
  readonly records: LogRecord[] = [];
  readonly bytes = new ByteWriter();
}

/**
 * The storage of one term of office. One append is in flight at a time, and the records that come
 * meanwhile share the next. A record is durable once etcd has it; the local disk is not waited for.
 * The term ends with its lease, and any failure here ends the lease.
 */
export class LeaderStorage implements Storage, Log {
  readonly log: Log = this;
  readonly exclusive = false;
  readonly store: Store;
  readonly outbox: OutboxView;
  readonly recovered: Recovered;
  readonly identity: string;
  readonly brake = new Brake();
  readonly #id = randomBytes(8).toString('hex');
  readonly #etcdLog: EtcdLog;
  readonly #guard: number;
  readonly #local: LocalCopy;
  /** Not yet durable, oldest first. */
  readonly #batches: Batch[] = [];
  /** The last of them, while it takes more. */
  #open: Batch | undefined;
  #queuedBytes = 0;
  #appended = 0;
  #durable = 0;
  /** The last batch that someone waits for. */
  #wanted: Batch | undefined;
  #sending: Promise<void> | undefined;
  #listener: StorageListener | undefined;

  /** `local` holds the whole log. The term's first entry makes its epoch durable before anyone sees it. */
  static async begin(etcdLog: EtcdLog, guard: number, local: LocalCopy): Promise<LeaderStorage> {
    const term = new LeaderStorage(etcdLog, guard, local);
    local.take(await term.#replicate(new Batch()));
    return term;
  }

  private constructor(etcdLog: EtcdLog, guard: number, local: LocalCopy) {
    this.#etcdLog = etcdLog;
    this.#guard = guard;
    this.#local = local;
    this.store = local.database.store;
    this.outbox = local.database.outbox;
    this.identity = local.database.header.identity;
    const inherited = local.database.recovered();
    this.recovered = { ...inherited, epoch: inherited.epoch + 1 };
    // What was in flight may be in the log or not. This replica finds out as any follower does.
    etcdLog.lease.signal.addEventListener('abort', () => (this.#listener = undefined));
  }

  get notes(): Readonly<Notes> {
    return this.#local.database.header.notes;
  }

  get full(): boolean {
    return this.#local.mark.bytes + this.#queuedBytes >= this.brake.fullAt;
  }

  append(record: LogRecord): number {
    const { records, bytes } = this.#openBatch();
    const before = bytes.length;
    records.push(record);
    writeRecord(bytes, record);
    this.#queuedBytes += bytes.length - before;
    if (bytes.length >= BATCH_BYTES) this.#open = undefined;
    return ++this.#appended;
  }

  requestSync(): void {
    this.#wanted = this.#batches.at(-1);
  }

  listen(listener: StorageListener): void {
    this.#listener = listener;
  }

  flush(): void {
    if (this.#wanted !== undefined) this.#sending ??= this.#sendWanted();
  }

  tick(): void {
    this.requestSync();
    this.flush();
  }

  async close(): Promise<void> {
    this.#listener = undefined;
    this.tick();
    await this.#sending;
  }

  #openBatch(): Batch {
    if (this.#open === undefined) this.#batches.push((this.#open = new Batch()));
    return this.#open;
  }

  async #sendWanted(): Promise<void> {
    try {
      // `flush` must have noted this call before it can end.
      await Promise.resolve();
      while (this.#wanted !== undefined && this.#batches[0] !== undefined) await this.#send(this.#batches[0]);
    } catch (error) {
      this.#etcdLog.lease.end(error);
    }
    this.#sending = undefined;
  }

  async #send(batch: Batch): Promise<void> {
    if (batch === this.#open) this.#open = undefined;
    const pause = this.brake.pause(this.#local.mark.bytes, batch.bytes.length, performance.now());
    if (pause > 0) await this.#etcdLog.lease.pause(pause);
    const began = performance.now();
    const entry = await this.#replicate(batch);
    this.#etcdLog.lease.signal.throwIfAborted();
    this.#queuedBytes -= batch.bytes.length;
    this.#durable += batch.records.length;
    const listener = this.#listener;
    listener?.synced((performance.now() - began) / 1000);
    listener?.durable(this.#durable);
    this.#local.take(entry, batch.records);
    listener?.checkpointed(this.#durable);
    this.#batches.shift();
    if (batch === this.#wanted) this.#wanted = undefined;
  }

  async #replicate({ bytes }: Batch): Promise<Entry> {
    const { mark } = this.#local;
    const { epoch } = this.recovered;
    const entry: Entry = { term: this.#id, follows: mark.term, epoch, batch: bytes.view() };
    await this.#etcdLog.append(this.#guard, mark, entry);
    return entry;
  }
}
