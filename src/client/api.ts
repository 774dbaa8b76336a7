/** What applications see. These types need neither Node's declarations nor the DOM's. */
import type { ClusterOptions } from './connect-options.js';
import type { BranchlineError } from './errors.js';

/** From 1 to 2^63 - 1. A `number` must be a safe integer. */
export type Amount = bigint | number;

/** What a call gives in place of its result when work with its id has been committed. */
export const ALREADY_DONE: unique symbol = Symbol.for('branchline.ALREADY_DONE');

export interface Retry {
  /** The attempt that has just failed, from 1. */
  readonly attempt: number;
  readonly error: BranchlineError;
  /** The pause before the next. */
  readonly delayMs: number;
}

export interface RetryOptions {
  /** How many times one call may be tried again. The default is 100. */
  readonly retries?: number | undefined;
  /** Hears of each retry. If it throws, the call gives up. */
  readonly onRetry?: ((retry: Retry) => void) | undefined;
}

export interface ConnectOptions extends ClusterOptions, RetryOptions {}

/** The part of an `AbortSignal` that the library uses. */
export interface Signal {
  readonly aborted: boolean;
  readonly reason: unknown;
  addEventListener(type: 'abort', listener: () => void): void;
}

export interface CallOptions extends RetryOptions {
  /** Aborts the call and frees its locks. The call throws the signal's reason. */
  readonly signal?: Signal | undefined;
  /** Does the same this long after the call, retries included. The call throws `DeadlineError`. */
  readonly deadlineMs?: number | undefined;
}

export interface TransactionOptions extends CallOptions {
  /** Such as `A.order-17`. Of all the work that carries one id, at most one piece commits. */
  readonly id?: string | undefined;
}

export interface Transfer {
  readonly from: string;
  readonly to: string;
  readonly amount: Amount;
  /** Remembers the outcome, a refusal included. */
  readonly id?: string | undefined;
}

export interface HistoryEntry {
  /** Counts the account's entries, from 1. */
  readonly seq: number;
  readonly time: Date;
  readonly transaction: string;
  /** What the transaction added; negative if it took money out. */
  readonly amount: bigint;
  readonly balance: bigint;
}

export interface PageOptions {
  /** Rows to fetch at a time, at most 10,000. The default is 1,000. */
  readonly pageSize?: number | undefined;
}

export interface HistoryOptions extends PageOptions {
  /** Begin below this `seq`. */
  readonly before?: number | undefined;
}

export interface ListOptions extends PageOptions {
  /** Begin after this name, given with its branch: `A.foo`. */
  readonly after?: string | undefined;
}

export interface ReadOptions {
  /** Takes the exclusive lock at once. Transactions that read and then write one key so queue, and do not abort. */
  readonly forUpdate?: boolean | undefined;
}

/** Calls may be concurrent, and run in the order made. One that fails ends the transaction or snapshot. */
export interface Reader {
  /** Throws `AccountNotFoundError`. */
  balance(account: string): Promise<bigint>;
  /** Null if there is no such record. */
  get(key: string): Promise<string | null>;
  /** Newest first. */
  history(account: string, options?: HistoryOptions): AsyncIterableIterator<HistoryEntry>;
}

export interface Transaction extends Reader {
  /** Throws `AccountNotFoundError`. */
  balance(account: string, options?: ReadOptions): Promise<bigint>;
  /** Null if there is no such record. */
  get(key: string, options?: ReadOptions): Promise<string | null>;
  /** Creates the account if need be. */
  deposit(account: string, amount: Amount): Promise<void>;
  /** The balance may go below zero for now, but must not end there. */
  withdraw(account: string, amount: Amount): Promise<void>;
  put(key: string, value: string): Promise<void>;
  delete(key: string): Promise<void>;
}

export interface Snapshot extends Reader {
  /** One branch's accounts, in name order. */
  accounts(
    branch: string,
    options?: ListOptions,
  ): AsyncIterableIterator<{ account: string; balance: bigint }>;
  /** One branch's records, in name order. */
  records(branch: string, options?: ListOptions): AsyncIterableIterator<{ key: string; value: string }>;
}

export type Work<Handle, Result> = (handle: Handle) => Result | PromiseLike<Result>;

export interface Bank {
  /** As the config or `addresses` names them. */
  readonly branches: readonly string[];
  /** Commits when `work` returns, and aborts when it throws. `work` may run more than once. */
  transaction<T>(work: Work<Transaction, T>, options?: CallOptions & { readonly id?: undefined }): Promise<T>;
  transaction<T>(work: Work<Transaction, T>, options: TransactionOptions): Promise<T | typeof ALREADY_DONE>;
  /** Reads all branches as of one instant, and takes no locks. `work` may run more than once. */
  snapshot<T>(work: Work<Snapshot, T>, options?: CallOptions): Promise<T>;
  /** A withdrawal and a deposit, in one round trip. */
  transfer(transfer: Transfer, options?: CallOptions): Promise<undefined | typeof ALREADY_DONE>;
  /** Refuses new calls, gives the running ones `patienceMs` to finish, and disconnects. */
  close(): Promise<void>;
}
