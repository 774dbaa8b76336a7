/** What each step does to the keys that it has locked. Open transactions and batches both run their steps here. */
import type { AccountRules, EntryMetadata } from '../../../protocol/data/accounts.js';
import {
  type OperationOf,
  type Payment,
  type Step,
  wideAmountOf,
} from '../../../protocol/language/commands.js';
import type { Key } from '../../../protocol/data/keys.js';
import { formatTarget, type Target } from '../../../protocol/data/names.js';
import type { Leg } from '../../../protocol/peers/peer-messages.js';
import type { Failure } from '../../../protocol/language/replies.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import { type Stored, usedIdIn, type Value } from '../../../protocol/data/values.js';
import { close, open, refusePosting, refuseWide, setFrozen, unlessPlain } from './account-rules.js';
import { eventOf, holdKey, type HoldStep, place, settle } from './holds.js';
import { repeatOnce, usedByOnce } from './ids.js';
import { refund, totalKey, totalUnder } from './refunds.js';
import { isLimited, signed } from '../../../protocol/data/caller.js';
import { refusePayee, refuseReopening } from './key-rules.js';

/** One branch's keys, as a transaction that has locked them sees them. */
export interface LockedValues {
  readonly txn: TransactionId;
  /** The transaction's id, like `A.order-17`, if that is known before its steps run. */
  readonly id?: string | undefined;
  read(key: Key): Stored;
  /** What the key held before the transaction wrote it. */
  original(key: Key): Stored;
  /** Whether the transaction has written the key. */
  has(key: Key): boolean;
  /** Adds to a balance, and sets the account's rules. */
  post(key: Key, amount: bigint, rules: AccountRules | undefined, metadata?: EntryMetadata): void;
  /** Null deletes. */
  put(key: Key, value: Exclude<Value, bigint> | null): void;
}

/** Runs one leg of a step, whose key is `key`. `now` is by the wall clock of that key's branch. */
export function runStep(
  step: Step,
  leg: Leg,
  key: Key,
  values: LockedValues,
  now: number,
): Failure | undefined {
  const wide = wideAmountOf(step);
  const tooWide = wide !== undefined && leg !== 'refunded' && refuseWide(step, wide, values.read(key));
  if (tooWide) return tooWide;
  switch (step.verb) {
    case 'DEPOSIT':
    case 'WITHDRAW':
      return pay(step, amountOf(step, leg), key, values, bareMetadata(step, values));
    case 'MOVE':
      return runPayment(step, leg, key, values);
    case 'CAPTURE':
      return leg === 'own' ? runHold(step, key, values, now) : runPayment(step, leg, key, values);
    case 'REFUND':
      return leg === 'refunded' ? countRefund(step, values) : runPayment(step, leg, key, values);
    case 'HOLD':
    case 'VOID':
    case 'EXPIRE':
      return runHold(step, key, values, now);
    case 'OPEN':
      return (
        refuseReopening(step, values.read(key)) ??
        setRules(step, open(step, values.read(key), values.has(key)), key, values)
      );
    case 'CLOSE':
      return setRules(step, close(step, values.read(key)), key, values);
    case 'FREEZE':
    case 'UNFREEZE':
      return setRules(step, setFrozen(values.read(key), step.verb === 'FREEZE'), key, values);
    case 'PUT':
    case 'DELETE':
      values.put(key, step.verb === 'PUT' ? step.value : null);
      return undefined;
    case 'ONCE':
      return useId(step, key, values);
  }
}

const [ONE_LEG, TWO_LEGS, THREE_LEGS] = [['own'], ['own', 'payee'], ['refunded', 'own', 'payee']] as const;

/** In the order in which they run. */
export function legsOf(step: Step): readonly Leg[] {
  return step.verb === 'REFUND' ? THREE_LEGS : 'to' in step ? TWO_LEGS : ONE_LEG;
}

/** The key that a leg reads beside its own, and under the same lock. */
export function coveredKey(step: Step, leg: Leg): Key | undefined {
  if (step.verb === 'REFUND') return leg === 'refunded' ? totalKey(step) : undefined;
  return leg === 'own' && 'hold' in step ? holdKey(step) : undefined;
}

/** What a leg adds to its account's balance. */
export function amountOf(step: Step, leg: Leg): bigint {
  if (!('amount' in step) || step.verb === 'HOLD' || leg === 'refunded') return 0n;
  return step.verb === 'DEPOSIT' || leg === 'payee' ? step.amount : -step.amount;
}

function useId(id: Step, key: Key, values: LockedValues): Failure | undefined {
  const used = usedIdIn(values.read(key));
  // DUPLICATE promises that the work committed, which this transaction's own use has not.
  if (used !== undefined && !values.has(key)) return repeatOnce(id, used);
  values.put(key, signed(usedByOnce(values.txn), id.caller?.name));
  return undefined;
}

function runPayment(step: Payment, leg: Leg, key: Key, values: LockedValues): Failure | undefined {
  const { to, memo } = step;
  const refusal =
    leg === 'payee' && isLimited(step.caller) && refusePayee(step, values.original(key), values.read(key));
  if (refusal) return refusal;
  const account = leg === 'own' ? step : to;
  const other = leg === 'own' ? to : step;
  // A TRANSFER from an account to itself has no metadata, so its legs cancel and leave no entry.
  const toItself = step.name === to.name && step.branch === to.branch;
  const metadata = toItself
    ? undefined
    : signed({ counterparty: formatTarget(other), memo, id: values.id, hold: undefined }, step.caller?.name);
  const ofRefund = step.verb === 'REFUND' && { ...metadata, refundOf: formatTarget(step.payment) };
  return pay(account, amountOf(step, leg), key, values, ofRefund || metadata);
}

function countRefund(step: OperationOf<'REFUND'>, values: LockedValues): Failure | undefined {
  const key = totalKey(step);
  const total = refund(
    step,
    totalUnder(key, (other) => values.read(other)),
  );
  if ('kind' in total) return total;
  values.put(key, total);
  return undefined;
}

function pay(
  target: Target,
  amount: bigint,
  key: Key,
  values: LockedValues,
  metadata?: EntryMetadata,
): Failure | undefined {
  const account = values.read(key);
  const refusal = refusePosting(target, account, amount);
  if (refusal === undefined) values.post(key, amount, account.rules, metadata);
  return refusal;
}

function runHold(step: HoldStep, key: Key, values: LockedValues, now: number): Failure | undefined {
  const [account, former, amount] = [values.read(key), values.read(holdKey(step)), amountOf(step, 'own')];
  const after = step.verb === 'HOLD' ? place(step, account, former, now) : settle(step, account, former, now);
  if ('kind' in after) return after;
  const refusal = refusePosting(step, account, amount);
  if (refusal !== undefined) return refusal;
  values.put(holdKey(step), after.hold);
  const metadata = {
    counterparty: 'to' in step ? formatTarget(step.to) : undefined,
    memo: 'memo' in step ? step.memo : undefined,
    id: values.id,
    hold: eventOf(step, after.hold),
  };
  values.post(key, amount, unlessPlain(after.rules), signed(metadata, step.caller?.name));
  return undefined;
}

function setRules(
  step: Step,
  rules: AccountRules | Failure,
  key: Key,
  values: LockedValues,
): Failure | undefined {
  if ('kind' in rules) return rules;
  values.post(key, 0n, unlessPlain(rules), bareMetadata(step, values));
  return undefined;
}

/** Of a step that has nothing to tell but who sent it. */
function bareMetadata({ caller }: Step, { id }: LockedValues): EntryMetadata | undefined {
  return caller && signed({ counterparty: undefined, memo: undefined, id, hold: undefined }, caller.name);
}
