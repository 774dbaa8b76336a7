import type { CallOptions, Signal } from '../api.js';
import { checkDuration } from '../connection/endpoints.js';
import { setTimeout, type Timer } from '../connection/real-time.js';
import { DeadlineError } from '../errors.js';

/** A signal may be shared by thousands of calls, and Node.js warns above ten listeners. */
const WATCHERS = new WeakMap<Signal, Set<Cancellation>>();

/** Whatever ends one call early: its signal, its deadline, or the bank's closing. */
export class Cancellation {
  /** Boxed, because a signal's reason may be anything. */
  cancelled: { readonly reason: unknown } | undefined;
  /** Whatever the call is waiting for sets this. */
  onCancel: ((reason: unknown) => void) | undefined;
  readonly #timer: Timer | undefined;
  readonly #watchers: Set<Cancellation> | undefined;

  constructor({ signal, deadlineMs }: CallOptions) {
    if (deadlineMs !== undefined) {
      const ms = checkDuration('deadlineMs', deadlineMs, -Infinity);
      if (ms <= 0) this.cancel(new DeadlineError(ms));
      else this.#timer = setTimeout(() => this.cancel(new DeadlineError(ms)), ms);
    }
    if (signal?.aborted) this.cancel(signal.reason);
    else if (signal !== undefined) this.#watchers = watchersOf(signal).add(this);
  }

  cancel(reason: unknown): void {
    if (this.cancelled !== undefined) return;
    this.cancelled = { reason };
    this.onCancel?.(reason);
  }

  throwIfCancelled(): void {
    if (this.cancelled !== undefined) throw this.cancelled.reason;
  }

  /** Waits for `work`, but throws the reason as soon as the call is cancelled. One wait at a time. */
  race<T>(work: T | PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.onCancel = reject;
      if (this.cancelled !== undefined) this.onCancel(this.cancelled.reason);
      Promise.resolve(work).then(resolve, reject);
    });
  }

  async sleep(ms: number): Promise<void> {
    let timer: Timer | undefined;
    try {
      await this.race(new Promise<void>((resolve) => (timer = setTimeout(resolve, ms))));
    } finally {
      timer?.close();
    }
  }

  dispose(): void {
    this.#timer?.close();
    this.#watchers?.delete(this);
  }
}

function watchersOf(signal: Signal): Set<Cancellation> {
  const known = WATCHERS.get(signal);
  if (known !== undefined) return known;
  const watchers = new Set<Cancellation>();
  signal.addEventListener('abort', () => watchers.forEach((watcher) => watcher.cancel(signal.reason)));
  WATCHERS.set(signal, watchers);
  return watchers;
}
