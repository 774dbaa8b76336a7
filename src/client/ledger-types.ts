/** What applications give the ledger and get back from it. */

/** From 1 to 2^63 - 1, in the currency's smallest unit. A `number` must be a safe integer. */
export type Amount = bigint | number;

/** A text is RFC 3339 with an offset. A time stands for all of its millisecond. */
export type Time = Date | string;

/** A rule that is left out stays as it is. */
export interface Rules {
  /** A code and its number of decimals, like `USD/2`. */
  readonly currency?: string | undefined;
  /** How far below zero the account may go. */
  readonly overdraft?: Amount | 'unlimited' | undefined;
}

export interface Payment {
  readonly from: string;
  readonly to: string;
  readonly amount: Amount;
  /** At most 4 KiB. */
  readonly memo?: string | undefined;
}

export interface HoldName {
  readonly account: string;
  /** Has no branch, like `order-17`. An account takes each name once. */
  readonly name: string;
}

export interface Hold extends HoldName {
  readonly amount: Amount;
  /** Without it, the hold lasts until it is captured or voided. */
  readonly seconds?: number | undefined;
  readonly memo?: string | undefined;
}

export interface Capture extends HoldName {
  readonly to: string;
  /** At most what is held. */
  readonly amount: Amount;
  /** Leaves the rest held, for further captures. Otherwise it is freed. */
  readonly keep?: boolean | undefined;
  readonly memo?: string | undefined;
}

/** Pays back at most what the payment moved the other way, from `to` to `from`, less earlier refunds. */
export interface Refund extends Payment {
  /** The payment's id. */
  readonly payment: string;
}

/** Up to 20. A name is spelled as a hold's, and a value has at most 512 bytes. */
export type Tags = Readonly<Record<string, string>>;

/** A call on a transaction, as data: the method's name gives its first argument, and the others stand beside it. */
export type Step =
  | ({ readonly open: string } & Rules)
  | { readonly close: string }
  | { readonly freeze: string }
  | { readonly unfreeze: string }
  | { readonly deposit: string; readonly amount: Amount }
  | { readonly withdraw: string; readonly amount: Amount }
  | { readonly transfer: Payment }
  | { readonly hold: Hold }
  | { readonly capture: Capture }
  | { readonly refund: Refund }
  | { readonly void: HoldName }
  | { readonly put: string; readonly value: string }
  | { readonly delete: string };

export interface AccountRules {
  readonly overdraft: bigint | 'unlimited';
  readonly currency: string | null;
  readonly closed: boolean;
  /** It takes money in, and lets none out. */
  readonly frozen: boolean;
}

export interface Attributed {
  /** The name of the key that sent the transaction, if a key did. */
  readonly by?: string | undefined;
}

/** The rules that a transaction left. */
export interface RuleChange extends AccountRules, Attributed {
  /** Counts the changes to the account's rules, from 1. */
  readonly seq: number;
  readonly time: Date;
  readonly transaction: string;
}

export interface Account extends AccountRules {
  readonly balance: bigint;
  /** The sum of its open holds. */
  readonly held: bigint;
  /** The balance less what is held. */
  readonly available: bigint;
}

export interface OpenHold {
  readonly name: string;
  readonly amount: bigint;
  readonly expires: Date | null;
  readonly memo?: string;
}

export interface IdOutcome extends Attributed {
  /** `committed`, or the `code` of the refusal that the id remembers. */
  readonly outcome: string;
  readonly time: Date;
  /** Null for an id from data format 1. */
  readonly transaction: string | null;
  readonly tags: Tags;
  /** Each transfer, capture and refund, in order. Empty for a refusal. Null for an older id whose moves were not kept. */
  readonly moves: readonly Move[] | null;
  /** How many more moves its transaction made than an id keeps. */
  readonly omittedMoves?: number;
}

export interface FoundPayment extends IdOutcome {
  readonly id: string;
}

export interface Move {
  readonly from: string;
  readonly to: string;
  readonly amount: bigint;
  /** How much of it has been paid back. */
  readonly refunded: bigint;
  readonly memo?: string | undefined;
  /** The id of the payment that it refunds. */
  readonly refundOf?: string | undefined;
}

export interface Entry extends Attributed {
  /** Counts the account's entries, from 1. */
  readonly seq: number;
  /** What was added; negative if money was taken out. */
  readonly amount: bigint;
  readonly balance: bigint;
  /** The other account of a payment. */
  readonly counterparty?: string;
  readonly memo?: string;
  readonly id?: string;
  /** The id of the payment that it refunds. */
  readonly refundOf?: string;
  /** The name of one of the account's holds, what became of it, and how much it held. */
  readonly hold?: string;
  readonly event?: 'placed' | 'captured' | 'voided' | 'expired';
  readonly reserved?: bigint;
  /** What a capture with `keep` left held. Its `reserved` is then only the part that it took. */
  readonly remaining?: bigint;
}

export interface HistoryEntry extends Entry {
  readonly time: Date;
  readonly transaction: string;
}

/** One transaction in the feed. */
export interface Change {
  readonly time: Date;
  readonly transaction: string;
  readonly entries: readonly (Entry & { readonly account: string })[];
  /** With `withRules`: the accounts whose rules it changed. */
  readonly rules?: readonly (AccountRules &
    Attributed & { readonly account: string; readonly seq: number })[];
  /** Give it as `after` to resume behind this change. */
  readonly cursor: string;
  /** The transaction is too large for one change, and goes on in the next. */
  readonly continues?: true;
}
