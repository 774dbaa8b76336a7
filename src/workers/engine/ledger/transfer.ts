/** A TRANSFER is a whole transaction: WITHDRAW, DEPOSIT, and the check of a COMMIT. */
import type { Transfer } from '../../../protocol/commands.js';
import { formatTarget } from '../../../protocol/names.js';
import { aborted, type Failure } from '../../../protocol/replies.js';
import { deposit, isFunded, withdraw } from './accounts.js';

/** Why it cannot commit on these balances, if it cannot. */
export function refuseTransfer(
  { from, to, amount }: Transfer,
  payer: bigint | null,
  payee: bigint | null,
): Failure | undefined {
  const same = from.name === to.name && from.branch === to.branch;
  const left = withdraw(from, payer, amount);
  if (typeof left !== 'bigint') return left;
  const paid = deposit(to, same ? left : payee, amount);
  if (typeof paid !== 'bigint') return paid;
  return isFunded(same ? paid : left) ? undefined : aborted('negative-balance', formatTarget(from));
}
