import { Queue } from '../../../protocol/queue.js';
import type { Log, LogRecord } from './log.js';

/** How far ahead a ceiling is logged, in microseconds: one sync then covers a second of reads. */
const CEILING_LEAD = 1_000_000;

/** Writes to the log, and holds back whatever may happen only once the log is durable. */
export class Journal {
  readonly #log: Log;
  readonly #waiters = new Queue<{ position: number; then: () => void }>();
  #appended = 0;
  #durable = 0;
  #ceiling: number;
  #durableCeiling: number;

  constructor(log: Log, recoveredClock: number) {
    this.#log = log;
    this.#ceiling = this.#durableCeiling = recoveredClock;
  }

  /** The position of the latest record. */
  get position(): number {
    return this.#appended;
  }

  get waiting(): number {
    return this.#waiters.length;
  }

  /** Logs a record that nobody is kept waiting for. It rides on the next sync. */
  note(record: LogRecord): void {
    this.#appended = this.#log.append(record);
  }

  force(record: LogRecord, then: () => void): void {
    this.note(record);
    this.whenSynced(then);
  }

  /** As `whenDurable`, but it asks for the sync. */
  whenSynced(then: () => void): void {
    this.#log.requestSync();
    this.whenDurable(then);
  }

  /** Runs `then` once all that has been logged so far is durable. */
  whenDurable(then: () => void): void {
    if (this.#appended <= this.#durable) then();
    else this.#waiters.push({ position: this.#appended, then });
  }

  /** Runs `then` once it is sure that no other replica had taken the branch over at this call. */
  whenCurrent(then: () => void): void {
    if (this.#log.exclusive) then();
    else this.force({ type: 'ceiling', time: this.#ceiling }, then);
  }

  /** Runs `then` once no restart can bring the clock back below `time`. */
  whenCovered(time: number, then: () => void): void {
    if (time <= this.#durableCeiling) return then();
    if (time > this.#ceiling) {
      this.#ceiling = time + CEILING_LEAD;
      const ceiling = this.#ceiling;
      this.force({ type: 'ceiling', time: ceiling }, () => (this.#durableCeiling = ceiling));
    }
    this.whenDurable(then);
  }

  durable(position: number): void {
    this.#durable = position;
    while ((this.#waiters.first?.position ?? Infinity) <= position) this.#waiters.shift()?.then();
  }
}
