/** Turns the JSON of replies into what applications see: money becomes `bigint`, and times `Date`. */
import type * as wire from '../../protocol/language/pages.js';
import type { Account, Change, HistoryEntry, IdOutcome, OpenHold, RuleChange } from '../ledger-types.js';

export function toAccount(details: wire.AccountDetails): Account {
  const { balance, held, available, overdraft } = details;
  return {
    ...details,
    balance: BigInt(balance),
    held: BigInt(held),
    available: BigInt(available),
    overdraft: toOverdraft(overdraft),
  };
}

const PLAIN = { held: '0', overdraft: '0', currency: null, closed: false, frozen: false };

/** A row of ACCOUNTS WITH RULES has no details for a plain account. */
export function toListedAccount([, balance, details]: wire.ListedRow): Account {
  return toAccount({ available: balance, ...(details ?? PLAIN), balance });
}

export function toOpenHold(hold: wire.OpenHold): OpenHold {
  const { amount, expires } = hold;
  return { ...hold, amount: BigInt(amount), expires: expires === null ? null : new Date(expires) };
}

export function toIdOutcome(outcome: wire.IdOutcome): IdOutcome {
  // An older server gives neither tags nor moves.
  const { tags = {}, moves } = outcome as Partial<wire.IdOutcome>;
  return {
    ...outcome,
    time: new Date(outcome.time),
    tags,
    moves:
      moves?.map((move) => ({ ...move, amount: BigInt(move.amount), refunded: BigInt(move.refunded) })) ??
      null,
  };
}

export function toRuleChange(change: wire.RulesEntry): RuleChange {
  return { ...change, time: new Date(change.time), overdraft: toOverdraft(change.overdraft) };
}

export function toHistoryEntry(entry: wire.HistoryEntry): HistoryEntry {
  return { ...withMoney(entry), time: new Date(entry.time) };
}

export function toChange({ rules, ...change }: wire.FeedChange): Change {
  return {
    ...change,
    time: new Date(change.time),
    entries: change.entries.map(withMoney),
    ...(rules && { rules: rules.map((rule) => ({ ...rule, overdraft: toOverdraft(rule.overdraft) })) }),
  };
}

function toOverdraft(text: string): bigint | 'unlimited' {
  return text === 'unlimited' ? text : BigInt(text);
}

type Money = Pick<HistoryEntry, 'amount' | 'balance' | 'reserved' | 'remaining'>;

function withMoney<Row extends wire.FeedEntry | wire.HistoryEntry>(row: Row): Omit<Row, keyof Money> & Money {
  const entry: Omit<Row, keyof Money> & Money = {
    ...(row as Omit<Row, keyof Money>),
    amount: BigInt(row.amount),
    balance: BigInt(row.balance),
  };
  if (row.reserved === undefined) return entry;
  const kept = row.remaining !== undefined && { remaining: BigInt(row.remaining) };
  return { ...entry, reserved: BigInt(row.reserved), ...kept };
}
