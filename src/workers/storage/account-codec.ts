/** An account's rules and an entry's metadata, as bytes. The log and the history pages share this. */
import {
  formatHoldEvent,
  formatRules,
  parseHoldEvent,
  parseRules,
  type EntryMetadata,
  type AccountRules,
} from '../../protocol/data/accounts.js';
import { isWide } from '../../protocol/data/amounts.js';
import type { ByteReader, ByteWriter } from './bytes.js';
import { signed } from '../../protocol/data/caller.js';

// These bits are on users' disks: add to them, and never change one.
const HAS = {
  counterparty: 1,
  memo: 2,
  id: 4,
  hold: 8,
  rules: 16,
  refundOf: 32,
  by: 64,
  highWords: 128,
} as const;

const NO_METADATA: EntryMetadata = {
  counterparty: undefined,
  memo: undefined,
  id: undefined,
  hold: undefined,
};

export interface Extras {
  metadata?: EntryMetadata | undefined;
  rules?: AccountRules | undefined;
}

type WideFigures = readonly [amount: bigint, balance: bigint];

/** If either is wide, the extras hold the high words of both. */
export function wideFigures(amount: bigint, balance: bigint): WideFigures | undefined {
  return isWide(amount) || isWide(balance) ? [amount, balance] : undefined;
}

/** A count whose bits say what follows. */
export function writeExtras(
  out: ByteWriter,
  metadata: EntryMetadata | undefined,
  rules: AccountRules | undefined,
  wide: WideFigures | undefined,
): void {
  const { counterparty, memo, id, hold, refundOf, by } = metadata ?? NO_METADATA;
  out.count(
    (counterparty === undefined ? 0 : HAS.counterparty) |
      (memo === undefined ? 0 : HAS.memo) |
      (id === undefined ? 0 : HAS.id) |
      (hold === undefined ? 0 : HAS.hold) |
      (rules === undefined ? 0 : HAS.rules) |
      (wide === undefined ? 0 : HAS.highWords) |
      (by === undefined ? 0 : HAS.by) |
      (refundOf === undefined ? 0 : HAS.refundOf),
  );
  if (wide !== undefined) for (const figure of wide) out.highWord(figure);
  if (counterparty !== undefined) out.text(counterparty);
  if (memo !== undefined) out.text(memo);
  if (id !== undefined) out.text(id);
  if (hold !== undefined) out.text(formatHoldEvent(hold));
  if (rules !== undefined) out.text(formatRules(rules));
  if (refundOf !== undefined) out.text(refundOf);
  if (by !== undefined) out.text(by);
}

/** Sets on `owner` what there is, and returns it. `balance` names the field that has its balance. */
export function readExtras<Balance extends string, Owner extends Record<Balance | 'amount', bigint>>(
  input: ByteReader,
  owner: Owner & Extras,
  balance: Balance,
): Owner & Extras {
  const has = input.count();
  if (has & HAS.highWords)
    Object.assign(owner, { amount: input.widen(owner.amount), [balance]: input.widen(owner[balance]) });
  if (has & ~(HAS.rules | HAS.highWords)) {
    owner.metadata = {
      counterparty: has & HAS.counterparty ? input.text() : undefined,
      memo: has & HAS.memo ? input.text() : undefined,
      id: has & HAS.id ? input.text() : undefined,
      hold: has & HAS.hold ? parseHoldEvent(input.text()) : undefined,
    };
  }
  if (has & HAS.rules) owner.rules = parseRules(input.text());
  if (has & HAS.refundOf) owner.metadata = { ...owner.metadata, refundOf: input.text() };
  if (has & HAS.by) signed(owner.metadata as EntryMetadata, input.text());
  return owner;
}
