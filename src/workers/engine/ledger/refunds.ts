/**
 * The rule of a refund: together, the refunds of a move never exceed it. Their total lies under a key of its own on
 * the branch of the payment's id, and the id's lock covers it. So rival refunds take turns, wherever they come from.
 */
import { type Key, kindOf } from '../../../protocol/data/keys.js';
import { formatTarget } from '../../../protocol/data/names.js';
import { refundKey, type RefundTotal, splitRefundKey } from '../../../protocol/data/refunds.js';
import { isCommitted, type Move } from '../../../protocol/data/used-ids.js';
import { refundTotalIn, type Stored, usedIdIn } from '../../../protocol/data/values.js';
import type { OperationOf } from '../../../protocol/language/commands.js';
import { aborted, type Failure } from '../../../protocol/language/replies.js';
import { isLimited } from '../../../protocol/data/caller.js';

type Refund = OperationOf<'REFUND'>;

/** A refund runs against its payment's direction. */
export function totalKey(refund: Refund): Key {
  return refundKey(refund.payment.name, formatTarget(refund.to), formatTarget(refund));
}

/** The key whose lock a write of this one needs. A refund locks its payment's id, but does not write it. */
export function lockedWith(key: Key): Key {
  return kindOf(key) === 'refunded' ? splitRefundKey(key).id : key;
}

/** Before the first refund, it is worked out from the payment. Undefined if there is no such payment. */
export function totalUnder(key: Key, read: (key: Key) => Stored): RefundTotal | undefined {
  const stored = refundTotalIn(read(key));
  if (stored !== undefined) return stored;
  const { id, from, to } = splitRefundKey(key);
  const used = usedIdIn(read(id));
  if (used?.moves === undefined || !isCommitted(used)) return undefined;
  const moves = used.moves.filter((move) => isRefundable(move) && move.from === from && move.to === to);
  return { moved: moves.reduce((sum, { amount }) => sum + amount, 0n), refunded: 0n };
}

export function refund(step: Refund, total: RefundTotal | undefined): RefundTotal | Failure {
  // A limited key must not learn that others' payments exist.
  if (total === undefined || (total.moved === 0n && isLimited(step.caller)))
    return aborted('payment-not-found', formatTarget(step.payment));
  const refunded = total.refunded + step.amount;
  // Its sender read what was left before a rival refund. No id remembers a conflict, so it can read again.
  if (step.rest && refunded !== total.moved) return aborted('conflict', formatTarget(step.payment));
  return refunded > total.moved
    ? aborted('refund-exceeded', formatTarget(step.payment))
    : { ...total, refunded };
}

/** What has been refunded of each move. Where several go the same way, refunds count against the first ones. */
export function refundedOfEach(id: string, moves: readonly Move[], read: (key: Key) => Stored): bigint[] {
  const unassigned = new Map<Key, bigint>();
  return moves.map((move) => {
    if (!isRefundable(move)) return 0n;
    const key = refundKey(id, move.from, move.to);
    const left = unassigned.get(key) ?? refundTotalIn(read(key))?.refunded ?? 0n;
    const refunded = left < move.amount ? left : move.amount;
    unassigned.set(key, left - refunded);
    return refunded;
  });
}

function isRefundable({ refundOf }: Move): boolean {
  return refundOf === undefined;
}
