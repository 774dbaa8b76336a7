import type { ErrorCode } from '../problem.js';

/** What the ledger's rules may refuse a transaction for. An id remembers these by their places: add to the end. */
export const REFUSALS = [
  'negative-balance',
  'unbalanced',
  'closed',
  'not-empty',
  'hold-not-found',
  'hold-exists',
  'hold-settled',
  'hold-expired',
  'hold-exceeded',
  'payment-not-found',
  'refund-exceeded',
  'frozen',
] as const;

export const ABORT_REASONS = [
  'user',
  'wounded',
  'conflict',
  ...REFUSALS,
  'overflow',
  'unavailable',
  'idle',
  'snapshot-expired',
  'time-limit',
  // These three answer an ABORT whose transaction has already failed with another reply.
  'not-found',
  'duplicate',
  'error',
] as const;

export type AbortReason = (typeof ABORT_REASONS)[number];

/** A reply that ends its transaction. `cause` is the account, currency or branch to blame, or empty. */
export type Failure =
  | { kind: 'aborted'; reason: AbortReason; cause: string; remembered?: true }
  | { kind: 'not-found'; remembered?: true }
  | { kind: 'duplicate' }
  | { kind: 'error'; code: ErrorCode; message: string };

/** Only a one-shot with RECEIPT gets a `receipt`, or is told that its refusal is `remembered`. */
export type Reply =
  | { kind: 'ok' }
  | { kind: 'committed'; receipt?: string }
  | { kind: 'value'; subject: string; text: string }
  | Failure;

/** What a tagged session is told unasked: `* @7 WAITING A.foo`. */
export type Notice =
  /** The running command waits for another transaction. */
  | { kind: 'waiting'; subject: string }
  /** That transaction is in doubt, and keeps the key until `decider` returns or is abandoned. */
  | { kind: 'in-doubt'; subject: string; decider: string }
  /** The account or branch to blame for the ABORTED that comes next. */
  | { kind: 'cause'; subject: string }
  /** The transaction was aborted between two commands. */
  | { kind: 'ended'; reason: AbortReason };

export const OK: Reply = { kind: 'ok' };
export const COMMITTED: Reply = { kind: 'committed' };
export const NOT_FOUND: Failure = { kind: 'not-found' };
export const DUPLICATE: Failure = { kind: 'duplicate' };

export function aborted(reason: AbortReason, cause = ''): Failure {
  return { kind: 'aborted', reason, cause };
}

export function errorReply(code: ErrorCode, message: string): Failure {
  return { kind: 'error', code, message };
}

export function isFailure(reply: Reply): reply is Failure {
  return reply.kind !== 'ok' && reply.kind !== 'committed' && reply.kind !== 'value';
}

export function asRemembered<Given extends Reply | undefined>(reply: Given): Given {
  return reply?.kind === 'aborted' || reply?.kind === 'not-found' ? { ...reply, remembered: true } : reply;
}

export function reasonOf(failure: Failure): AbortReason {
  return failure.kind === 'aborted' ? failure.reason : failure.kind;
}

/** A reply as a plain line. */
export function formatReply(reply: Reply): string {
  switch (reply.kind) {
    case 'ok':
      return 'OK';
    case 'committed':
      return reply.receipt === undefined ? 'COMMIT OK' : `COMMIT OK ${reply.receipt}`;
    case 'value':
      return `${reply.subject} = ${reply.text}`;
    case 'aborted':
      return reply.remembered ? 'REMEMBERED ABORTED' : 'ABORTED';
    case 'not-found':
      return reply.remembered ? 'REMEMBERED NOT FOUND' : 'NOT FOUND';
    case 'duplicate':
      return 'DUPLICATE';
    case 'error':
      return `ERROR ${reply.code} ${reply.message}`;
  }
}

/** One element of the reply to TRANSFERS: a tagged line's reply, and then any cause. */
export function formatListedReply(reply: Reply): string {
  const text = formatReply(reply);
  return reply.kind === 'aborted' ? `${text} ${reply.reason} ${reply.cause}`.trimEnd() : text;
}

export function formatTaggedReply(tag: string, reply: Reply): string {
  const text = `@${tag} ${formatReply(reply)}`;
  return reply.kind === 'aborted' ? `${text} ${reply.reason}` : text;
}

export function formatNotice(tag: string, notice: Notice): string {
  switch (notice.kind) {
    case 'waiting':
      return `* @${tag} WAITING ${notice.subject}`;
    case 'in-doubt':
      return `* @${tag} IN-DOUBT ${notice.subject} ${notice.decider}`;
    case 'cause':
      return `* @${tag} CAUSE ${notice.subject}`;
    case 'ended':
      return `* @${tag} ABORTED ${notice.reason}`;
  }
}
