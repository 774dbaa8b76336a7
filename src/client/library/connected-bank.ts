import { LIMITS } from '../../protocol/limits.js';
import type * as api from '../api.js';
import type { Pool } from '../connection/pool.js';
import { Queue } from '../connection/queue.js';
import { RequestError } from '../errors.js';
import { amountWord, targetWord } from './arguments.js';
import { attemptSnapshot, attemptTransaction, attemptTransfer } from './attempts.js';
import { Call, type Outcome, within } from './call.js';
import { type RetryPolicy, retryPolicy } from './retries.js';

/** Further calls wait their turn here, well before a connection would refuse their sessions. */
const MOST_RUNNING = LIMITS.sessionsPerConnection / 4;
const NO_OPTIONS: api.TransactionOptions = {};

export class ConnectedBank implements api.Bank {
  readonly branches: readonly string[];
  readonly #pool: Pool;
  readonly #policy: RetryPolicy;
  readonly #running = new Set<Call>();
  readonly #waiting = new Map<Call, () => void>();
  readonly #turns = new Queue<Call>();
  #closed: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;

  constructor(branches: readonly string[], pool: Pool, policy: RetryPolicy) {
    this.branches = branches;
    this.#pool = pool;
    this.#policy = policy;
  }

  transaction<T>(
    work: api.Work<api.Transaction, T>,
    options?: api.CallOptions & { id?: undefined },
  ): Promise<T>;
  transaction<T>(
    work: api.Work<api.Transaction, T>,
    options: api.TransactionOptions,
  ): Promise<T | typeof api.ALREADY_DONE>;
  async transaction<T>(
    work: api.Work<api.Transaction, T>,
    options = NO_OPTIONS,
  ): Promise<T | typeof api.ALREADY_DONE> {
    const id = options.id === undefined ? undefined : targetWord(options.id);
    return await this.#run(options, id, (call) => attemptTransaction(call, work, id));
  }

  async snapshot<T>(work: api.Work<api.Snapshot, T>, options: api.CallOptions = NO_OPTIONS): Promise<T> {
    return await this.#run(options, undefined, (call) => attemptSnapshot(call, work));
  }

  async transfer(
    transfer: api.Transfer,
    options: api.CallOptions = NO_OPTIONS,
  ): Promise<undefined | typeof api.ALREADY_DONE> {
    // Passed over in silence, it would leave the caller believing that a repeat is safe.
    if ('id' in options) throw new RequestError('bad-option', "a transfer's id goes beside its from and to");
    const from = targetWord(transfer.from);
    const id = transfer.id === undefined ? undefined : targetWord(transfer.id);
    const once = id === undefined ? '' : ` ONCE ${id}`;
    const command = `TRANSFER ${from} ${targetWord(transfer.to)} ${amountWord(transfer.amount)}${once}`;
    return await this.#run(options, id, (call) => attemptTransfer(call, command, from));
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  #run<T>(
    options: api.CallOptions,
    id: string | undefined,
    attempt: (call: Call) => Promise<Outcome<T>>,
  ): Promise<T> {
    if (this.#closed !== undefined) throw closed();
    const policy =
      options === NO_OPTIONS ? this.#policy : retryPolicy(this.#policy.patienceMs, this.#policy, options);
    const call = new Call(this.#pool, policy, options, id);
    const result = call.run(attempt, this.#admit(call));
    const leave = (): void => this.#leave(call);
    result.then(leave, leave);
    return result;
  }

  #admit(call: Call): Promise<void> | undefined {
    if (this.#running.size < MOST_RUNNING) return void this.#running.add(call);
    this.#turns.push(call);
    return new Promise((resolve) => this.#waiting.set(call, resolve));
  }

  #leave(call: Call): void {
    if (!this.#running.delete(call)) this.#waiting.delete(call);
    for (let next; this.#running.size < MOST_RUNNING && (next = this.#turns.shift());) {
      const start = this.#waiting.get(next);
      if (start === undefined) continue;
      this.#waiting.delete(next);
      this.#running.add(next);
      start();
    }
    if (this.#running.size === 0) this.#onIdle?.();
  }

  async #close(): Promise<void> {
    const idle = new Promise<void>((resolve) => (this.#onIdle = resolve));
    if (this.#running.size > 0) {
      await within(this.#policy.patienceMs, idle);
      for (const call of [...this.#running, ...this.#waiting.keys()]) call.cancellation.cancel(closed());
      await idle;
    }
    await this.#pool.close();
  }
}

function closed(): RequestError {
  return new RequestError('closed', 'the bank has been closed');
}
