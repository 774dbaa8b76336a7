import { LIMITS } from '../protocol/data/limits.js';
import type { AbortReason } from '../protocol/language/replies.js';

/** A reason in words. `cause` is the account or branch to blame, or empty. */
export function explainAbort(reason: AbortReason, cause: string): string {
  switch (reason) {
    case 'user':
      return 'it was asked for';
    case 'wounded':
      return `wounded by an older transaction that needs ${cause || 'one of its locks'}`;
    case 'conflict':
      return `another transaction holds ${cause || 'a lock that it needs'}, and the wait policy forbids waiting`;
    case 'negative-balance':
      return `${cause || 'a balance'} would end below zero, allowing for any holds and overdraft`;
    case 'unbalanced':
      return `the changes in ${cause || 'a currency'} do not add up to zero, or a payment leaves that currency`;
    case 'closed':
      return `${cause || 'an account'} is closed`;
    case 'frozen':
      return `${cause || 'an account'} is frozen, so no money can leave it`;
    case 'not-empty':
      return `${cause || 'an account'} cannot close with a balance or an open hold`;
    case 'hold-not-found':
      return `${cause || 'the account'} has no hold of that name`;
    case 'hold-exists':
      return `${cause || 'the account'} has already had a hold of that name`;
    case 'hold-settled':
      return `the hold on ${cause || 'the account'} has already been captured or voided`;
    case 'hold-expired':
      return `the hold on ${cause || 'the account'} has expired`;
    case 'hold-exceeded':
      return `the hold on ${cause || 'the account'} is for less than that`;
    case 'payment-not-found':
      return `${cause || 'that'} is the id of no payment whose moves are known`;
    case 'refund-exceeded':
      return `${cause || 'the payment'} has less than that left to refund between those accounts`;
    case 'overflow':
      return `${cause || 'a balance'} would not fit in 64 bits, or in 128 if it has a currency`;
    case 'unavailable':
      return `${cause === '' ? 'a branch' : `branch ${cause}`} is unavailable`;
    case 'idle':
      return "it was silent for longer than the server's idle timeout";
    case 'snapshot-expired':
      return `a snapshot may stay open for ${LIMITS.snapshotSeconds} s at most`;
    case 'time-limit':
      return `a key that is limited to some accounts must commit within ${LIMITS.limitedKeySeconds} s`;
    default:
      return reason;
  }
}
