import type { Log, LogRecord, Recovered } from '../engine/state/log.js';
import { MemoryBacking } from './store/memory-backing.js';
import { DEFAULT_SIZES, Tables } from './store/tables.js';
import type { Storage, StorageListener } from './storage.js';

/**
 * Storage for `--memory`: a record counts as durable at the next flush, and nothing outlives the branch.
 * Give an epoch, for shorter transaction ids, only if no peer can remember an earlier start.
 */
export function openMemoryStorage({ epoch = nextEpoch() }: { epoch?: number } = {}): Storage {
  return new MemoryStorage(epoch);
}

let lastEpoch = 0;

/** With no disk to count starts on, only the wall clock keeps transaction ids from repeating. */
function nextEpoch(): number {
  lastEpoch = Math.max(lastEpoch + 1, Date.now());
  return lastEpoch;
}

class MemoryStorage implements Storage, Log {
  readonly log: Log = this;
  readonly exclusive = true;
  readonly identity = null;
  readonly #tables = new Tables(new MemoryBacking(), DEFAULT_SIZES, '');
  readonly store = this.#tables.store;
  readonly outbox = this.#tables.outbox;
  readonly recovered: Recovered;
  readonly notes = {};
  #listener: StorageListener | undefined;
  /** Appended, and not yet in the store. */
  #records: LogRecord[] = [];
  #appended = 0;

  constructor(epoch: number) {
    this.recovered = { epoch, ...this.#tables.fold.unfinished() };
  }

  append(record: LogRecord): number {
    this.#records.push(record);
    return ++this.#appended;
  }

  requestSync(): void {
    // A sync costs nothing here, so every flush is one.
  }

  listen(listener: StorageListener): void {
    this.#listener = listener;
  }

  flush(): void {
    // The listener may append in turn.
    while (this.#listener !== undefined && this.#records.length > 0) {
      const listener = this.#listener;
      const records = this.#records;
      const position = this.#appended;
      this.#records = [];
      listener.durable(position);
      this.#tables.take(records);
      listener.checkpointed(position);
    }
  }

  tick(): void {
    this.flush();
    if (!this.#tables.saveDue) return;
    this.#tables.save();
    this.#tables.walEmptied();
  }

  close(): Promise<void> {
    this.#listener = undefined;
    return Promise.resolve();
  }
}
