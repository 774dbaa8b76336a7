/** The limits of a key that depend on what is stored, and so can be judged only under a lock. */
import { hasCurrency } from '../../../protocol/data/accounts.js';
import { overflows } from '../../../protocol/data/amounts.js';
import { type Caller, owns } from '../../../protocol/data/caller.js';
import { formatTarget, splitTarget } from '../../../protocol/data/names.js';
import type { Move } from '../../../protocol/data/used-ids.js';
import type { Stored } from '../../../protocol/data/values.js';
import type { OperationOf, Payment } from '../../../protocol/language/commands.js';
import { aborted, errorReply, type Failure } from '../../../protocol/language/replies.js';
import { balanceOf } from './account-rules.js';

/** A page for a limited key passes over about this many rows of others, and then ends with a cursor. */
export const MOST_PASSED_OVER = 2000;

/** A `pay` key may open a missing account, or repeat that. It may not change one that exists. */
export function refuseReopening(step: OperationOf<'OPEN'>, { value, rules }: Stored): Failure | undefined {
  const { caller, currency = rules?.currency, overdraft = rules?.overdraft } = step;
  if (caller?.can !== 'pay' || value === null) return undefined;
  if (
    rules?.closed !== true &&
    currency === rules?.currency &&
    (overdraft ?? 0n) === (rules?.overdraft ?? 0n)
  )
    return undefined;
  return errorReply(
    'unauthorized',
    `the key ${caller.name} may not change the rules of ${formatTarget(step)}`,
  );
}

/**
 * A key may pay another's account, but not create it: once it held money, it could take no currency.
 *
 * By trying which amounts overflow that account, a key could work out its balance. So one transaction may
 * pay it only half of what it can hold. `first` is the account as the transaction found it.
 */
export function refusePayee(step: Payment, first: Stored, now: Stored): Failure | undefined {
  if (owns(step.caller, step.to.name)) return undefined;
  if (now.value === null) {
    const fault = `may not create ${formatTarget(step.to)} by paying it`;
    return errorReply('unauthorized', `the key ${step.caller?.name} ${fault}`);
  }
  const paid = balanceOf(now) - balanceOf(first) + step.amount;
  return overflows(2n * paid, hasCurrency(now.rules))
    ? aborted('overflow', formatTarget(step.to))
    : undefined;
}

export function touchesOwn(caller: Caller | undefined, { from, to }: Move): boolean {
  return owns(caller, splitTarget(from).name) || owns(caller, splitTarget(to).name);
}
