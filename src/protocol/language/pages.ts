/** The replies that are JSON. Money is in strings, and times in ISO 8601 unless said otherwise. */
import type { Tag } from '../data/tags.js';
import type { HoldState, EntryMetadata } from '../data/accounts.js';
import type { TransactionId } from '../data/transaction-id.js';

interface Attributed {
  /** The name of the key that sent the transaction, if a key did. */
  by?: string | undefined;
}

export interface RuleDetails {
  /** An amount, or `unlimited`. */
  overdraft: string;
  currency: string | null;
  closed: boolean;
  frozen: boolean;
}

/** ACCOUNT's reply. */
export interface AccountDetails extends RuleDetails {
  balance: string;
  held: string;
  available: string;
}

/** One element of RULES's reply: the rules that one step left. */
export interface RulesEntry extends RuleDetails, Attributed {
  /** Counts the changes to this account's rules from 1, apart from its history. */
  seq: number;
  time: string;
  transaction: TransactionId;
}

export interface FeedRulesEntry extends RuleDetails, Attributed {
  account: string;
  seq: number;
}

/** A row of ACCOUNTS or RECORDS. WITH RULES adds the details of an account that is not plain. */
export type ListedRow = [name: string, value: string, details?: AccountDetails];

/** One element of HOLDS's reply. */
export interface OpenHold {
  name: string;
  amount: string;
  expires: string | null;
  memo?: string;
}

/** LOOKUP's reply. */
export interface IdOutcome extends Attributed {
  /** `committed`, or the reason for a refusal. */
  outcome: string;
  time: string;
  /** Null for an id that was stored in format 1. */
  transaction: TransactionId | null;
  tags: Record<string, string>;
  /** Empty for a refusal. Null for an older id whose moves were not kept. */
  moves: (MoveDetails & { refunded: string })[] | null;
  /** How many more moves its transaction made. */
  omittedMoves?: number;
}

/** FIND's reply. */
export interface FindPage {
  payments: (IdOutcome & { id: string })[];
  next: string | null;
}

/** What an entry has only where it applies. */
export interface EntryDetails extends Attributed {
  counterparty?: string;
  memo?: string;
  id?: string;
  /** The name of one of the account's holds, what became of it, and how much it held. */
  hold?: string;
  event?: HoldState;
  reserved?: string;
  /** What a capture with KEEP left held. Its `reserved` is then only the part that it took. */
  remaining?: string;
  /** The id of the payment that it refunds. */
  refundOf?: string;
}

/** One element of HISTORY's reply. */
export interface HistoryEntry extends EntryDetails {
  seq: number;
  /** The commit time. */
  time: string;
  transaction: TransactionId;
  amount: string;
  balance: string;
}

export interface FeedEntry extends EntryDetails {
  account: string;
  seq: number;
  amount: string;
  balance: string;
}

/** One transaction in the feed. */
export interface FeedChange {
  time: string;
  transaction: TransactionId;
  entries: FeedEntry[];
  /** Only WITH RULES. */
  rules?: FeedRulesEntry[];
  /** Resumes after this change. */
  cursor: string;
  /** The transaction is too large for one page, and goes on in the next change. */
  continues?: true;
}

/** CHANGES's reply. */
export interface FeedPage {
  changes: FeedChange[];
  next: string;
}

/** `terms` is on an account's last row. It has the account's rules, as `formatRules` writes them. */
export interface DumpDetails extends EntryDetails {
  terms?: string;
}

interface MoveDetails {
  from: string;
  to: string;
  amount: string;
  memo?: string | undefined;
  refundOf?: string | undefined;
}

export interface IdDetails extends Attributed {
  moves?: MoveDetails[] | undefined;
  omitted?: number | undefined;
  tags?: readonly Tag[] | undefined;
}

export type EntryRow<Kind> = [
  kind: Kind,
  name: string,
  time: number,
  seq: number,
  txn: string,
  amount: string,
  balance: string,
  details?: DumpDetails,
];

/**
 * One row of a backup. An account has a row for each history entry, oldest first; one without
 * history has a single row with seq 0 and amount "0". Times are in microseconds.
 * A dump in parts gives entries in the order of the log instead, and each account's `balance` apart from them.
 */
export type DumpRow =
  | EntryRow<'account'>
  | EntryRow<'entry'>
  | [kind: 'balance', name: string, time: number, seq: number, balance: string, terms?: string]
  /** A hold's name is `<account>,<hold>`, and its value is as `formatHold` writes it. */
  | [kind: 'record' | 'hold', name: string, time: number, value: string]
  /** Its name is `<id>,<from>,<to>`, and its value `<moved>,<refunded>`. */
  | [kind: 'refunded', name: string, time: number, value: string]
  /** Its name is `<account>,<seq>`, and its value is as `formatRuleChange` writes it. */
  | [kind: 'rules', name: string, time: number, value: string]
  /** Its value is as `formatUsedId` writes it. Its details have what that text does not spell. */
  | [kind: 'id', name: string, time: number, value: string, details?: IdDetails];

/** DUMP's reply. */
export interface DumpPage {
  /** The snapshot's time and the branch's epoch. A restored branch must start above both. */
  time: number;
  epoch: number;
  /** Of the branch's data, if that is on a disk, and how far that data has come. */
  identity?: string | undefined;
  point?: string | undefined;
  /** In a page of the state: what to give as PART for the rest. */
  past?: string | undefined;
  rows: DumpRow[];
  /** What to give as AFTER for the next page; null on the last. */
  next: string | null;
}

export function detailsOf({ counterparty, memo, id, hold, refundOf, by }: EntryMetadata): EntryDetails {
  const details: EntryDetails = {};
  if (counterparty !== undefined) details.counterparty = counterparty;
  if (memo !== undefined) details.memo = memo;
  if (id !== undefined) details.id = id;
  if (refundOf !== undefined) details.refundOf = refundOf;
  if (by !== undefined) details.by = by;
  if (hold === undefined) return details;
  const { name, state, amount, remaining } = hold;
  const kept = remaining !== undefined && { remaining: remaining.toString() };
  return { ...details, hold: name, event: state, reserved: amount.toString(), ...kept };
}

export function metadataOf({
  counterparty,
  memo,
  id,
  hold,
  event,
  reserved = '',
  remaining,
  refundOf,
  by,
}: EntryDetails): EntryMetadata | undefined {
  if ((counterparty ?? memo ?? id ?? hold ?? by) === undefined) return undefined;
  const happened = hold !== undefined && event !== undefined;
  const kept = remaining !== undefined && { remaining: BigInt(remaining) };
  return {
    counterparty,
    memo,
    id,
    hold: happened ? { name: hold, state: event, amount: BigInt(reserved), ...kept } : undefined,
    ...(refundOf !== undefined && { refundOf }),
    ...(by !== undefined && { by }),
  };
}
