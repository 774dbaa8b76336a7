import { z } from '@hono/zod-openapi';
import { LIMITS } from '../../../protocol/data/limits.js';
import type { Answer } from '../../../protocol/session/answer.js';
import { ALREADY_DONE } from '../../api.js';
import { PaymentNotFoundError } from '../../errors.js';
import type { Step, Tags } from '../../ledger-types.js';
import { WITNESS } from '../../library/identity.js';
import { MOST_TRANSFERS } from '../../library/transfer-list.js';
import { homesOf } from '../callers.js';
import {
  answer,
  type App,
  body,
  describe,
  IN_TIME,
  onBranchOf,
  type RequestContext,
  spell,
} from '../endpoint.js';
import { describePayment, IdempotencyKey, idFor, isRemembered, payOnce } from '../idempotency.js';
import { fromCursor, PAGING, toCursor } from '../paging.js';
import { problemOf } from '../problems.js';
import * as schemas from '../schemas.js';

/** The id counts as a step. */
const MOST_STEPS = LIMITS.stepsPerLine - 1;

const tags = schemas.Tags.optional();
const byId = z.object({ id: z.string() });
const byHold = z.object({ name: schemas.Name, hold: z.string() });
const Transfer = z.strictObject({ ...schemas.MOVE, tags, idempotencyKey: IdempotencyKey });

export function addPaymentRoutes(app: App): void {
  app.openapi(
    {
      method: 'post',
      path: '/v1/payments',
      request: {
        body: body({
          moves: schemas.atMost(MOST_STEPS, 'moves', z.array(z.strictObject(schemas.MOVE)).min(1)),
          tags,
        }),
      },
      ...describePayment('pay', 'Make all of these moves, or none'),
    },
    (c) => {
      const { moves, tags } = c.req.valid('json');
      return commit(
        c,
        moves.map((transfer) => ({ transfer })),
        tags,
      );
    },
  );

  app.openapi(
    {
      method: 'get',
      path: '/v1/payments',
      request: { query: z.strictObject({ tag: z.string(), value: z.string(), ...PAGING }) },
      ...describe('findPayments', 'Find payments by a tag, newest first', {
        200: ['A page.', schemas.listOf(schemas.Payment)],
      }),
    },
    async (c) => {
      const { tag, value, cursor, limit } = c.req.valid('query');
      const after = fromCursor(cursor) ?? null;
      const { payments, next } = await c
        .get('caller')
        .bank.snapshot((view) => view.findPage(tag, value, after, { pageSize: limit }), IN_TIME);
      return answer({ data: payments, next: next && toCursor(next) });
    },
  );

  app.openapi(
    {
      method: 'get',
      path: '/v1/payments/{id}',
      request: { params: byId },
      ...describe('getPayment', 'Read a payment, with what has been refunded', {
        200: ['The payment.', schemas.Payment],
      }),
    },
    async (c) => {
      const id = await spell(c, c.req.valid('param').id);
      const found = await onBranchOf(c, id, (view) => view.lookup(id));
      if (found === null) throw new PaymentNotFoundError(id);
      return answer({ id, ...found });
    },
  );

  app.openapi(
    {
      method: 'post',
      path: '/v1/payments/{id}/refunds',
      request: { params: byId, body: body({ ...z.object(schemas.MOVE).partial().shape, tags }) },
      ...describePayment('refund', 'Pay back an amount, or without one all that is left'),
    },
    (c) => {
      const { bank } = c.get('caller');
      const refund = { ...c.req.valid('json'), payment: c.req.valid('param').id };
      return payOnce(c, (once) => bank.refund({ ...refund, ...once }, IN_TIME));
    },
  );

  app.openapi(
    {
      method: 'post',
      path: '/v1/accounts/{name}/holds',
      request: { params: byHold.pick({ name: true }), body: body({ ...schemas.HOLD, tags }) },
      ...describePayment('placeHold', 'Reserve an amount, for some seconds or until it is settled'),
    },
    (c) => {
      const { tags, ...hold } = c.req.valid('json');
      return commit(c, [{ hold: { account: c.req.valid('param').name, ...hold } }], tags);
    },
  );

  app.openapi(
    {
      method: 'post',
      path: '/v1/accounts/{name}/holds/{hold}/capture',
      request: { params: byHold, body: body({ ...schemas.CAPTURE, tags }) },
      ...describePayment('captureHold', 'Pay out of a hold, and free the rest unless told to keep it'),
    },
    (c) => {
      const [{ name, hold }, { tags, ...capture }] = [c.req.valid('param'), c.req.valid('json')];
      return commit(c, [{ capture: { account: name, name: hold, ...capture } }], tags);
    },
  );

  app.openapi(
    {
      method: 'post',
      path: '/v1/accounts/{name}/holds/{hold}/void',
      request: { params: byHold, body: body({ tags }) },
      ...describePayment('voidHold', 'Free all of a hold'),
    },
    (c) => {
      const { name, hold } = c.req.valid('param');
      return commit(c, [{ void: { account: name, name: hold } }], c.req.valid('json').tags);
    },
  );

  app.openapi(
    {
      method: 'post',
      path: '/v1/transactions',
      request: {
        body: body({ steps: schemas.atMost(MOST_STEPS, 'steps', z.array(schemas.Step).min(1)), tags }),
      },
      ...describePayment('transact', 'Commit all of these steps, or none'),
    },
    (c) => commit(c, c.req.valid('json').steps, c.req.valid('json').tags),
  );

  app.openapi(
    {
      method: 'post',
      path: '/v1/batches',
      request: { body: body({ transfers: schemas.atMost(MOST_TRANSFERS, 'transfers', z.array(Transfer)) }) },
      ...describe('payBatch', 'Make up to 10,000 transfers in order, each of which succeeds or fails alone', {
        200: ['A result for each: status 201, or a problem.', schemas.listOf(schemas.BatchResult)],
      }),
    },
    async (c) => {
      const caller = c.get('caller');
      const homes = await homesOf(caller);
      const heard: Answer[] = [];
      const list = c.req
        .valid('json')
        .transfers.map(({ from, to, amount, memo, tags, idempotencyKey }, index) => {
          const id = idFor(caller.name, idempotencyKey, homes);
          return { from, to, amount, memo, tags, id, [WITNESS]: (reply: Answer) => (heard[index] = reply) };
        });
      const results = await caller.bank.transfers(list, IN_TIME);
      const data = list.map(({ id }, index) => {
        const result = results[index];
        if (result === undefined) return { id, status: 201 };
        if (result === ALREADY_DONE) return { id, status: 201, replayed: true };
        return { id, ...problemOf(result), ...(isRemembered(heard[index]) && { replayed: true }) };
      });
      return c.json({ data, next: null });
    },
  );
}

function commit(c: RequestContext, steps: readonly Step[], tags: Tags | undefined): Promise<Response> {
  return payOnce(c, (once) => c.get('caller').bank.atomically(steps, { ...IN_TIME, ...once, tags }));
}
