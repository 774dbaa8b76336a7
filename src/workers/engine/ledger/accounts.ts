/** The rules of an account. A balance of null is an account that does not exist. */
import { overflows } from '../../../protocol/amounts.js';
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

export function asBalance(value: unknown): bigint | null {
  return typeof value === 'bigint' ? value : null;
}
