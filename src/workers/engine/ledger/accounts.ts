/** The rules of an account. A balance of null is an account that does not exist. */
import { overflows } from '../../../protocol/amounts.js';
import type { Transfer } from '../../../protocol/commands.js';
import { formatTarget, type Target } from '../../../protocol/names.js';
import { aborted, type Failure, NOT_FOUND } from '../../../protocol/replies.js';

/** The balance after a DEPOSIT, or why there is none. */
export function deposit(account: Target, balance: bigint | null, amount: bigint): bigint | Failure {
  const after = (balance ?? 0n) + amount;
  return overflows(after) ? aborted('overflow', formatTarget(account)) : after;
}

/** It may go below zero: only the balance that a transaction ends with has to be funded. */
export function withdraw(account: Target, balance: bigint | null, amount: bigint): bigint | Failure {
  return balance === null ? NOT_FOUND : deposit(account, balance, -amount);
}

export function isFunded(balance: bigint): boolean {
  return balance >= 0n;
}

/** A TRANSFER is a WITHDRAW, a DEPOSIT and the check of a COMMIT. Gives the first of them to fail. */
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

export function asBalance(value: unknown): bigint | null {
  return typeof value === 'bigint' ? value : null;
}
