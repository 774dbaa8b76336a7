/** The rules of an id: what its first use leaves, and what a later one is told. */
import { areSameTags, digestOfTags } from '../../../protocol/data/tag-digest.js';
import { type Stored, usedIdIn } from '../../../protocol/data/values.js';
import type { OneShot, Payment, Step } from '../../../protocol/language/commands.js';
import { digestOf } from '../../../protocol/language/format-command.js';
import { formatTarget, type Target } from '../../../protocol/data/names.js';
import { quote } from '../../../protocol/problem.js';
import {
  aborted,
  asRemembered,
  DUPLICATE,
  errorReply,
  type Failure,
  NOT_FOUND,
  REFUSALS,
} from '../../../protocol/language/replies.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import { bareMove, digestOfId, type Move, type UsedId } from '../../../protocol/data/used-ids.js';
import { signed } from '../../../protocol/data/caller.js';

export function usedByOnce(txn: TransactionId): UsedId {
  return { outcome: 'once', cause: undefined, txn, digest: undefined, moves: [] };
}

/** The reply to a ONCE whose id is used. */
export function repeatOnce(id: Target, used: UsedId): Failure {
  return used.outcome === 'once' ? DUPLICATE : mismatch(id, userOf(used));
}

/** What a one-shot leaves under its id. An overflow or an ERROR leaves the id unused. */
export function usedByOneShot(
  { steps, tags, caller, digest: given }: OneShot,
  failure: Failure | undefined,
  txn: TransactionId,
): UsedId | undefined {
  const outcome = outcomeOf(failure);
  if (outcome === undefined) return undefined;
  const moves = movesOf(steps);
  const cause = failure?.kind === 'aborted' ? failure.cause : undefined;
  const digest = given ?? (steps.length > 0 && steps.every(isMove) ? undefined : digestOf(steps));
  return signed({ outcome, cause, txn, digest, moves, tags }, caller?.name);
}

/** The reply to a one-shot whose id is used. Undefined if it is to be tried afresh. */
export function repeatOneShot(
  { steps, tags, again, receipt, digest }: OneShot,
  id: Target,
  used: UsedId,
): Failure | undefined {
  const { outcome, cause, moves } = used;
  if (outcome === 'once') return mismatch(id, 'ONCE');
  const isSame = digest === undefined ? isRepeat(steps, used) : digest === used.digest;
  if (!isSame || !areSameTags(tags, used.tags)) return mismatch(id, `${userOf(used)} with other arguments`);
  if (outcome === 'committed') return DUPLICATE;
  if (again) return undefined;
  // Format 1 stored no cause: it could only be the payer.
  const refusal = outcome === 'not-found' ? NOT_FOUND : aborted(outcome, cause ?? moves?.[0]?.from);
  return receipt ? asRemembered(refusal) : refusal;
}

/** All of a used id that a batch needs to judge a repeat. Its moves and tags may be large, so digests stand for them. */
export function withoutMoves(stored: Stored): Stored {
  const used = usedIdIn(stored);
  if (used === undefined) return stored;
  const steps = bareMove(used) === undefined && { digest: digestOfId(used), moves: undefined };
  return { value: { ...used, ...steps, ...(used.tags && { tags: [digestOfTags(used.tags)] }) } };
}

export function moveOf(step: Payment): Move {
  const move = { from: formatTarget(step), to: formatTarget(step.to), amount: step.amount, memo: step.memo };
  return step.verb === 'REFUND' ? { ...move, refundOf: formatTarget(step.payment) } : move;
}

function outcomeOf(failure: Failure | undefined): UsedId['outcome'] | undefined {
  if (failure === undefined) return 'committed';
  if (failure.kind === 'not-found') return failure.kind;
  return failure.kind === 'aborted' ? REFUSALS.find((refusal) => refusal === failure.reason) : undefined;
}

function isMove({ verb }: Step): boolean {
  return verb === 'MOVE';
}

function movesOf(steps: readonly Step[]): Move[] {
  const payments = steps.every(isPayment) ? steps : steps.filter(isPayment);
  return payments.map(moveOf);
}

function isPayment(step: Step): step is Payment {
  return 'to' in step;
}

function isRepeat(steps: readonly Step[], { digest, moves = [], txn }: UsedId): boolean {
  if (digest !== undefined) return digest === digestOf(steps);
  if (steps.length !== moves.length || !steps.every(isMove)) return false;
  return movesOf(steps).every(({ from, to, amount, memo }, index) => {
    const first = moves[index] as Move;
    // Format 1 had no memos: its library and its import dropped them, so a repeat may bring one.
    const hasSameMemo = memo === first.memo || txn === undefined;
    return from === first.from && to === first.to && amount === first.amount && hasSameMemo;
  });
}

function userOf(used: UsedId): string {
  return bareMove(used) === undefined ? 'a TRANSFER or a DO' : 'a TRANSFER';
}

function mismatch(id: Target, user: string): Failure {
  return errorReply('id-mismatch', `id ${quote(formatTarget(id))} was used by ${user}`);
}
