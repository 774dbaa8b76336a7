import type * as api from '../api.js';
import type { Pool } from '../connection/pool.js';
import { clearTimeout, setTimeout } from '../connection/real-time.js';
import { RequestError } from '../errors.js';
import { Age } from './age.js';
import { amountWord, targetWord } from './arguments.js';
import { attemptSnapshot, attemptTransaction, attemptTransfer } from './attempts.js';
import { type Attempt, Call, type CallContext } from './call.js';
import type { RetryPolicy } from './retries.js';
import { Roster } from './roster.js';

type Done = typeof api.ALREADY_DONE;

/** The methods are not `async`, which would cost each call more promises, yet they reject rather than throw. */
export class ConnectedBank implements api.Bank {
  readonly branches: readonly string[];
  readonly #shared: CallContext;
  #closed: Promise<void> | undefined;

  constructor(branches: readonly string[], pool: Pool, policy: RetryPolicy) {
    this.branches = branches;
    this.#shared = { pool, policy, roster: new Roster() };
  }

  transaction<T>(
    work: api.Work<api.Transaction, T>,
    options?: api.CallOptions & { id?: undefined },
  ): Promise<T>;
  transaction<T>(work: api.Work<api.Transaction, T>, options: api.TransactionOptions): Promise<T | Done>;
  transaction<T>(
    work: api.Work<api.Transaction, T>,
    options: api.TransactionOptions = {},
  ): Promise<T | Done> {
    return rejecting(() => {
      const id = options.id === undefined ? undefined : targetWord(options.id);
      const age = new Age();
      return this.#run<T | Done>(options, id, (call) => void attemptTransaction(call, work, id, age));
    });
  }

  snapshot<T>(work: api.Work<api.Snapshot, T>, options: api.CallOptions = {}): Promise<T> {
    return rejecting(() => this.#run<T>(options, undefined, (call) => void attemptSnapshot(call, work)));
  }

  transfer(transfer: api.Transfer, options: api.CallOptions = {}): Promise<undefined | Done> {
    return rejecting(() => {
      // Passed over in silence, it would leave the caller believing that a repeat is safe.
      if ('id' in options)
        throw new RequestError('bad-option', "a transfer's id goes beside its from and to");
      const from = targetWord(transfer.from);
      const id = transfer.id === undefined ? undefined : targetWord(transfer.id);
      const once = id === undefined ? '' : ` ONCE ${id}`;
      const command = `TRANSFER ${from} ${targetWord(transfer.to)} ${amountWord(transfer.amount)}${once}`;
      return this.#run<undefined | Done>(options, id, (call) => attemptTransfer(call, command, from));
    });
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  #run<T>(options: api.CallOptions, id: string | undefined, attempt: Attempt<T>): Promise<T> {
    if (this.#closed !== undefined) throw closed();
    const call = new Call(this.#shared, options, id, attempt);
    const turn = this.#shared.roster.enter(call);
    if (turn === undefined) call.start();
    else call.startAfter(call.cancellation.race(turn));
    return call.result;
  }

  async #close(): Promise<void> {
    const { pool, policy, roster } = this.#shared;
    const timer = setTimeout(() => roster.cancelAll(closed()), policy.patienceMs);
    await roster.emptied();
    clearTimeout(timer);
    await pool.close();
  }
}

function rejecting<T>(start: () => Promise<T>): Promise<T> {
  try {
    return start();
  } catch (thrown) {
    const error = thrown as Error;
    return Promise.reject(error);
  }
}

function closed(): RequestError {
  return new RequestError('closed', 'the bank has been closed');
}
