/**
 * What a committed id keeps. A version of its key has the `payment`, with its `tags`, `moves`, `time` and `txn`,
 * and what has been `refunded` of each way that money went.
 */
import { isRest, movedBy, refundIn, wayOf } from '../../support/sequential-ledger.js';
import { shown } from './clocks.js';

/** Changes `version`, and gives the reply. An open transaction's own id has no moves until it commits. */
export function countRefund({ refund, rest }, version) {
  if (version.value === null && !version.claimed) return 'ABORTED payment-not-found';
  if (rest && !isRest(version.payment?.moves ?? [], version.refunded, refund)) return 'ABORTED conflict';
  const refunded = refundIn(version.payment?.moves ?? [], version.refunded, refund);
  if (refunded === undefined) return 'ABORTED refund-exceeded';
  version.refunded = refunded;
  return 'OK';
}

/** LOOKUP's reply. */
export function outcomeOf({ payment, refunded }) {
  if (payment === undefined) return null;
  const left = new Map(refunded);
  const moves = payment.moves.map((move) => {
    const rest = left.get(wayOf(move)) ?? 0n;
    const share = move.refundOf ? 0n : rest < move.amount ? rest : move.amount;
    left.set(wayOf(move), rest - share);
    return { ...move, amount: `${move.amount}`, refunded: `${share}` };
  });
  const { time, txn, tags } = payment;
  return { outcome: 'committed', time: shown(time), transaction: txn, tags, moves };
}

/** What a DUMP says of a payment: that it is there, and its refunded totals. */
export function summarizePayment({ payment, refunded = [] }) {
  if (payment === undefined) return null;
  const totals = [...refunded].map(([way, total]) => `${way},${movedBy(payment.moves, way)},${total}`);
  return ['paid', ...totals.sort()].join(' ');
}
