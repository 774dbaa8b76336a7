import type { Failure } from '../../protocol/replies.js';
import { explainAbort } from '../abort-reasons.js';
import type { Answer, Lost } from '../connection/answer.js';
import {
  AbortedError,
  AccountNotFoundError,
  type BranchlineError,
  ConflictError,
  InsufficientFundsError,
  RequestError,
  UnavailableError,
} from '../errors.js';

export function isRefusal(answer: Answer): answer is Failure | Lost {
  return answer.kind !== 'ok' && answer.kind !== 'value' && answer.kind !== 'committed';
}

/** Whether this answer to a COMMIT or a TRANSFER leaves open what happened. */
export function leavesDoubt(answer: Answer): boolean {
  return answer.kind === 'lost' ? answer.sent : answer.kind === 'error' && answer.code === 'unknown-outcome';
}

/** `account` is the one that the command named, for replies that name none. */
export function toError(refusal: Failure | Lost, account: string): BranchlineError {
  switch (refusal.kind) {
    case 'lost':
      return new UnavailableError(refusal.branch, refusal.message);
    case 'not-found':
      return new AccountNotFoundError(account);
    case 'duplicate':
      return new RequestError('duplicate', 'the id has been used');
    case 'error':
      return refusal.code === 'unknown-outcome'
        ? new UnavailableError(undefined, refusal.message)
        : new RequestError(refusal.code, refusal.message);
    case 'aborted':
      return abortToError(refusal, account);
  }
}

function abortToError({ reason, cause }: Failure & { kind: 'aborted' }, account: string): BranchlineError {
  const message = `the transaction was aborted: ${explainAbort(reason, cause)}`;
  switch (reason) {
    case 'negative-balance':
      return new InsufficientFundsError(cause || account);
    case 'unavailable':
      return new UnavailableError(cause || undefined, message);
    case 'wounded':
    case 'conflict':
      return new ConflictError(reason, message);
    default:
      return new AbortedError(reason, message);
  }
}
