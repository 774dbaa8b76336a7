import { LIMITS } from '../protocol/limits.js';
import type { AbortReason } from '../protocol/replies.js';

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
      return `${cause || 'a balance'} would end below zero`;
    case 'overflow':
      return `${cause || 'a balance'} would not fit in 64 bits`;
    case 'unavailable':
      return `${cause === '' ? 'a branch' : `branch ${cause}`} is unavailable`;
    case 'idle':
      return "it was silent for longer than the server's idle timeout";
    case 'snapshot-expired':
      return `a snapshot may stay open for ${LIMITS.snapshotSeconds} s at most`;
    default:
      return reason;
  }
}
