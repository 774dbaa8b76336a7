/**
 * A payment keeps only how much of each move was refunded. The refunds themselves are entries of both accounts
 * of that move, so this reads the shorter of the two histories back to the payment's time.
 */
import { z } from '@hono/zod-openapi';
import { PaymentNotFoundError } from '../../errors.js';
import type { Move } from '../../ledger-types.js';
import { answer, type App, describe, onBranchOf, type RequestContext, spell } from '../endpoint.js';
import { fromCursor, PAGING, take, toCursor } from '../paging.js';
import * as schemas from '../schemas.js';

/** A page reads at most this many entries, so it may be short, or empty, and still have a cursor. */
const MOST_ENTRIES = 2000;

type Side = 'from' | 'to';

export function addRefundRoutes(app: App): void {
  app.openapi(
    {
      method: 'get',
      path: '/v1/payments/{id}/refunds',
      request: { params: z.object({ id: z.string() }), query: z.strictObject(PAGING) },
      ...describe('listRefunds', "List a payment's refunds, by move and then newest first", {
        200: ['A page.', schemas.listOf(schemas.Refund)],
      }),
    },
    async (c) => {
      const { cursor, limit } = c.req.valid('query');
      return answer(await refundsOf(c, await spell(c, c.req.valid('param').id), cursor, limit));
    },
  );
}

async function refundsOf(
  c: RequestContext,
  id: string,
  cursor: string | undefined,
  limit: number,
): Promise<object> {
  const [start = '0', resumedSide, resumedSeq] =
    fromCursor(cursor, /^\d{1,4} (from|to) \d{1,15}$/)?.split(' ') ?? [];
  const payment = await onBranchOf(c, id, (view) => view.lookup(id));
  if (payment === null) throw new PaymentNotFoundError(id);
  const moves = payment.moves ?? [];
  const data: object[] = [];
  let read = 0;
  for (const [index, move] of moves.entries()) {
    // Moves that go the same way share their refunds, which count against the first of them.
    const isFirst = moves.find(({ from, to }) => from === move.from && to === move.to) === move;
    if (index < Number(start) || move.refunded === 0n || !isFirst) continue;
    const resumes = cursor !== undefined && index === Number(start);
    const side = resumes ? (resumedSide as Side) : await quieterSide(c, move);
    const options = { from: payment.time, before: resumes ? Number(resumedSeq) : undefined };
    const entries = await onBranchOf(c, move[side], (view) =>
      take(MOST_ENTRIES - read + 1, view.history(move[side], options)),
    );
    for (const { seq, refundOf, counterparty, amount, ...entry } of entries) {
      if (data.length === limit || read++ === MOST_ENTRIES)
        return { data, next: toCursor(`${index} ${side} ${seq + 1}`) };
      const returned = side === 'from' ? amount : -amount;
      const other = side === 'from' ? move.to : move.from;
      if (refundOf !== id || counterparty !== other || returned <= 0n) continue;
      const { time, transaction, by, memo } = entry;
      data.push({
        id: entry.id,
        time,
        transaction,
        by,
        from: move.to,
        to: move.from,
        amount: returned,
        memo,
      });
    }
  }
  return { data, next: null };
}

/** One side is enough if the key may not read the other, or the other's branch is down. */
async function quieterSide(c: RequestContext, move: Move): Promise<Side> {
  const count = async (name: string): Promise<number> =>
    (await onBranchOf(c, name, (view) => take(1, view.history(name, { pageSize: 1 }))))[0]?.seq ?? 0;
  const [from, to] = await Promise.allSettled([count(move.from), count(move.to)]);
  if (to.status === 'rejected') {
    if (from.status === 'fulfilled') return 'from';
    throw from.reason;
  }
  return from.status === 'fulfilled' && from.value <= to.value ? 'from' : 'to';
}
