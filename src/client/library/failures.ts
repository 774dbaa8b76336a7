import type { Failure, REFUSALS } from '../../protocol/language/replies.js';
import type { Answer, Lost } from '../../protocol/session/answer.js';
import { explainAbort } from '../abort-reasons.js';
import {
  AbortedError,
  AccountClosedError,
  AccountFrozenError,
  AccountNotEmptyError,
  AccountNotFoundError,
  BadCursorError,
  type BranchlineError,
  ConflictError,
  CurrencyMismatchError,
  HoldExceededError,
  HoldExistsError,
  HoldExpiredError,
  HoldNotFoundError,
  HoldSettledError,
  InsufficientFundsError,
  PaymentNotFoundError,
  RefundExceededError,
  RequestError,
  UnavailableError,
  UnbalancedError,
} from '../errors.js';

type Rule = (typeof REFUSALS)[number];

const RULE_ERRORS: Readonly<Record<Rule, new (cause: string) => BranchlineError>> = {
  'negative-balance': InsufficientFundsError,
  unbalanced: UnbalancedError,
  closed: AccountClosedError,
  frozen: AccountFrozenError,
  'not-empty': AccountNotEmptyError,
  'hold-not-found': HoldNotFoundError,
  'hold-exists': HoldExistsError,
  'hold-settled': HoldSettledError,
  'hold-expired': HoldExpiredError,
  'hold-exceeded': HoldExceededError,
  'payment-not-found': PaymentNotFoundError,
  'refund-exceeded': RefundExceededError,
};

function isRule(reason: string): reason is Rule {
  return Object.hasOwn(RULE_ERRORS, reason);
}

export function requestError({ code, message }: { code: string; message: string }): RequestError {
  if (code === 'currency-mismatch') return new CurrencyMismatchError(code, message);
  return new (code === 'bad-cursor' ? BadCursorError : RequestError)(code, message);
}

export function isDenied(error: unknown): boolean {
  return error instanceof RequestError && error.code === 'unauthorized';
}

export function isRefusal(answer: Answer): answer is Failure | Lost {
  return answer.kind !== 'ok' && answer.kind !== 'value' && answer.kind !== 'committed';
}

/** Whether this answer to a COMMIT or a TRANSFER leaves open what happened. */
export function leavesDoubt(answer: Answer): boolean {
  return answer.kind === 'lost' ? answer.sent : answer.kind === 'error' && answer.code === 'unknown-outcome';
}

/**
 * A lost TRANSFER or DO may still be on its way to its coordinator. Only a refusal that the id remembers
 * is sure to meet that copy too; after any other, such as an overflow, it could yet commit. A copy with
 * AGAIN is bound by no refusal.
 */
export function bindsId(answer: Answer, again: boolean): boolean {
  if (answer.kind === 'error') return answer.code === 'id-mismatch';
  return !again && (answer.kind === 'aborted' ? isRule(answer.reason) : answer.kind === 'not-found');
}

/** The accounts are those that the command needed, for replies that name none. */
export function toError(refusal: Failure | Lost, account = '', ...others: string[]): BranchlineError {
  switch (refusal.kind) {
    case 'lost':
      return new UnavailableError(refusal.branch, refusal.message);
    case 'not-found':
      return new AccountNotFoundError(account, ...others);
    case 'duplicate':
      return new RequestError('duplicate', 'the id has been used');
    case 'error':
      return refusal.code === 'unknown-outcome'
        ? new UnavailableError(undefined, refusal.message)
        : requestError(refusal);
    case 'aborted':
      return abortToError(refusal, account);
  }
}

function abortToError({ reason, cause }: Failure & { kind: 'aborted' }, account: string): BranchlineError {
  if (isRule(reason)) return new RULE_ERRORS[reason](cause || account);
  const message = `the transaction was aborted: ${explainAbort(reason, cause)}`;
  switch (reason) {
    case 'unavailable':
      return new UnavailableError(cause || undefined, message);
    case 'wounded':
    case 'conflict':
      return new ConflictError(reason, message);
    default:
      return new AbortedError(reason, message);
  }
}
