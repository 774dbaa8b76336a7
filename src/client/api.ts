/** What applications see. These types need neither Node's declarations nor the DOM's. */
import type { ClusterOptions } from './connect-options.js';
import type { BranchlineError } from './errors.js';
import type {
  Account,
  Amount,
  Capture,
  Change,
  FoundPayment,
  HistoryEntry,
  Hold,
  HoldName,
  IdOutcome,
  OpenHold,
  Payment,
  Refund,
  RuleChange,
  Rules,
  Step,
  Tags,
  Time,
} from './ledger-types.js';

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

export interface SnapshotOptions extends CallOptions {
  /** Reads these branches alone, so the others may be down. `find` needs them all. */
  readonly on?: readonly string[] | undefined;
}

export interface TransactionOptions extends CallOptions {
  /** Such as `A.order-17`. Of all the work that carries one id, at most one piece commits. */
  readonly id?: string | undefined;
  /** What `view.find` finds it by. They need an id. */
  readonly tags?: Tags | undefined;
}

export interface Identified {
  /** Remembers the outcome, a refusal included. */
  readonly id?: string | undefined;
  /** What `view.find` finds the payment by. They need an id. */
  readonly tags?: Tags | undefined;
  /** Tries afresh if the id remembers a refusal. */
  readonly retryRefused?: boolean | undefined;
}

export interface RefundRequest extends Identified {
  /** The payment's id. */
  readonly payment: string;
  /** Without it, all that is left. */
  readonly amount?: Amount | undefined;
  /** Who pays back, and to whom. They are needed only for part of a payment that has several moves. */
  readonly from?: string | undefined;
  readonly to?: string | undefined;
  readonly memo?: string | undefined;
}

export interface Transfer extends Payment, Identified {}

/** What became of one transfer of a list. The error is a `BranchlineError`, or the reason of the call's signal. */
export type TransferResult = undefined | typeof ALREADY_DONE | Error;

export interface PageOptions {
  /** Rows to fetch at a time, at most 10,000. The default is 1,000. */
  readonly pageSize?: number | undefined;
}

export interface RulesOptions extends PageOptions {
  /** Begin below this `seq`. */
  readonly before?: number | undefined;
}

export interface HistoryOptions extends RulesOptions {
  /** Both ends are included. */
  readonly from?: Time | undefined;
  readonly until?: Time | undefined;
}

export interface ListOptions extends PageOptions {
  /** Begin after this name, given with its branch: `A.foo`. */
  readonly after?: string | undefined;
  /** Only names that begin so, branch included: `A.user-`. */
  readonly prefix?: string | undefined;
}

export interface HoldsOptions extends PageOptions {
  /** Begin after the hold of this name. */
  readonly after?: string | undefined;
}

export interface PastOptions {
  /** Gives balances as they were then. */
  readonly at?: Time | undefined;
}

export interface ChangesOptions extends PageOptions, Omit<CallOptions, 'deadlineMs'> {
  /** The `cursor` of the last change that was dealt with. Without one, the feed is read from its start. */
  readonly after?: string | null | undefined;
  /** Where to begin if there is no cursor. */
  readonly from?: Time | undefined;
  /** Adds `rules` to each change, and includes the transactions that changed only rules. */
  readonly withRules?: boolean | undefined;
  /** Waits for more, where the loop would end on catching up. */
  readonly follow?: boolean | undefined;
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
  /** Null if there is no such account. */
  account(account: string): Promise<Account | null>;
  /** What became of an id, which stays unused if it is. Null if nothing has. */
  lookup(id: string): Promise<IdOutcome | null>;
  /** Newest first. */
  history(account: string, options?: HistoryOptions): AsyncIterableIterator<HistoryEntry>;
  /** Each change to an account's rules, newest first. */
  rules(account: string, options?: RulesOptions): AsyncIterableIterator<RuleChange>;
}

export interface Transaction extends Reader {
  /** Throws `AccountNotFoundError`. */
  balance(account: string, options?: ReadOptions): Promise<bigint>;
  /** Null if there is no such record. */
  get(key: string, options?: ReadOptions): Promise<string | null>;
  /** Null if there is no such account. */
  account(account: string, options?: ReadOptions): Promise<Account | null>;
  /** Creates the account at 0 or reopens it, and sets the rules given. */
  open(account: string, rules?: Rules): Promise<void>;
  /** It must be at zero, with no open holds. */
  close(account: string): Promise<void>;
  /** A frozen account takes money in, and lets none out. */
  freeze(account: string): Promise<void>;
  unfreeze(account: string): Promise<void>;
  /** Creates the account if need be. */
  deposit(account: string, amount: Amount): Promise<void>;
  /** The balance may pass its limit for now, but must not end there. */
  withdraw(account: string, amount: Amount): Promise<void>;
  /** Both, between two accounts, with an entry on each side that names the other. */
  transfer(payment: Payment): Promise<void>;
  /** Reserves an amount. */
  hold(hold: Hold): Promise<void>;
  /** Pays out of a hold, and frees the rest unless told to `keep` it. */
  capture(capture: Capture): Promise<void>;
  refund(refund: Refund): Promise<void>;
  /** Frees all of a hold. */
  void(hold: HoldName): Promise<void>;
  put(key: string, value: string): Promise<void>;
  delete(key: string): Promise<void>;
}

export interface Snapshot extends Reader {
  /** Throws `AccountNotFoundError`. */
  balance(account: string, options?: PastOptions): Promise<bigint>;
  /** An account's open holds, in name order. */
  holds(account: string, options?: HoldsOptions): AsyncIterableIterator<OpenHold>;
  /** The payments of all branches whose tag has exactly this value, newest first. */
  find(name: string, value: string, options?: PageOptions): AsyncIterableIterator<FoundPayment>;
  /** One branch's accounts, in name order. */
  accounts(
    branch: string,
    options?: ListOptions & PastOptions,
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
  snapshot<T>(work: Work<Snapshot, T>, options?: SnapshotOptions): Promise<T>;
  /** A withdrawal and a deposit, in one round trip. */
  transfer(transfer: Transfer, options?: CallOptions): Promise<undefined | typeof ALREADY_DONE>;
  /** Up to 10,000. Each succeeds or fails alone, as if sent in this order. Look at every result. */
  transfers(list: readonly Transfer[], options?: CallOptions): Promise<TransferResult[]>;
  hold(hold: Hold & Identified, options?: CallOptions): Promise<undefined | typeof ALREADY_DONE>;
  capture(capture: Capture & Identified, options?: CallOptions): Promise<undefined | typeof ALREADY_DONE>;
  void(hold: HoldName & Identified, options?: CallOptions): Promise<undefined | typeof ALREADY_DONE>;
  /** Pays back part of a payment, or all that is left of it. */
  refund(refund: RefundRequest, options?: CallOptions): Promise<undefined | typeof ALREADY_DONE>;
  freeze(account: string, options?: CallOptions & Identified): Promise<undefined | typeof ALREADY_DONE>;
  unfreeze(account: string, options?: CallOptions & Identified): Promise<undefined | typeof ALREADY_DONE>;
  /** All of the steps or none, in one round trip. An id works as a transfer's does. */
  atomically(
    steps: readonly Step[],
    options?: CallOptions & Identified,
  ): Promise<undefined | typeof ALREADY_DONE>;
  /** Null if there is no such account. Needs only its branch. */
  account(account: string, options?: CallOptions): Promise<Account | null>;
  /** What became of an id, which stays unused if it is. Null if nothing has. Needs only its branch. */
  lookup(id: string, options?: CallOptions): Promise<IdOutcome | null>;
  /** Every history entry of every branch, once, by transaction and in the order of commit times. */
  changes(options?: ChangesOptions): AsyncIterableIterator<Change>;
  /** `nameFor` over the branches that the cluster began with, so the name stays when branches are added. */
  nameFor(text: string): string;
  /** All the cluster's branches, whatever the config lists. */
  members(options?: CallOptions): Promise<string[]>;
  /** Refuses new calls, gives the running ones `patienceMs` to finish, and disconnects. */
  close(): Promise<void>;
}
