/** An Idempotency-Key becomes an id, so the ledger remembers the answer and the gateway need not. */
import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import { z } from '@hono/zod-openapi';
import { ALREADY_DONE, type CallOptions } from '../api.js';
import { RequestError, UnknownOutcomeError } from '../errors.js';
import type { IdOutcome } from '../ledger-types.js';
import { homesOf } from './callers.js';
import { answer, describe, IN_TIME, type RequestContext } from './endpoint.js';
import { problemOf, problemResponse } from './problems.js';
import { Payment } from './schemas.js';

const LONGEST_KEY = 255;
const REPLAYED = { 'Idempotent-Replayed': 'true' };

export const IdempotencyKey = z.string().min(1).max(LONGEST_KEY);

/** Every id ever made depends on this, so it may never change. The payer and today's branches play no part. */
export function idFor(keyName: string, idempotencyKey: string, homes: readonly string[]): string {
  const digest = hash('sha256', JSON.stringify([keyName, idempotencyKey]));
  return `${homes[parseInt(digest.slice(0, 8), 16) % homes.length] as string}.@${keyName}:${digest.slice(8, 40)}`;
}

/** Describes a route that answers through `payOnce`. */
export function describePayment(operationId: string, summary: string): ReturnType<typeof describe> {
  const replayed = {
    description: 'Marks a repeated answer, a refusal too.',
    schema: { type: 'string' },
  } as const;
  const header = {
    in: 'header',
    name: 'Idempotency-Key',
    required: true,
    description: 'Any text. A repeat under it gets the first answer, for ever.',
    schema: { type: 'string', minLength: 1, maxLength: LONGEST_KEY },
  };
  const headers = { 'Idempotent-Replayed': replayed };
  return {
    ...describe(operationId, summary, { 201: ['The payment.', Payment, { headers }] }),
    ...{ parameters: [header] },
  };
}

/** `pay` does the work under the id. `earlier` is what the id had come to before this request. */
export async function payOnce(
  c: RequestContext,
  pay: (
    id: string,
    options: CallOptions,
    earlier: IdOutcome | null,
  ) => Promise<undefined | typeof ALREADY_DONE>,
): Promise<Response> {
  const caller = c.get('caller');
  const id = idFor(caller.name, readKey(c), await homesOf(caller));
  // A remembered refusal looks like a fresh one, so only this can tell that it is a replay.
  const earlier = await caller.bank.peek(id, IN_TIME);
  let isReplay;
  try {
    isReplay = (await pay(id, IN_TIME, earlier)) === ALREADY_DONE;
  } catch (error) {
    const problem = problemOf(error);
    if (problem.code === earlier?.outcome) return problemResponse(problem, REPLAYED);
    // A 503 would tell the caller that nothing has been paid.
    if (problem.status === 503 && earlier?.outcome === 'committed') throw new UnknownOutcomeError(id, error);
    throw error;
  }
  // The work is committed, so no failure from here on may say that nothing happened.
  const payment =
    earlier?.outcome === 'committed' ? earlier : await caller.bank.peek(id, IN_TIME).catch(() => null);
  if (payment === null) throw new UnknownOutcomeError(id, 'the payment could not be read back');
  // A repeat gets the first answer, whatever has been refunded since.
  const moves = payment.moves?.map((move) => ({ ...move, refunded: 0n })) ?? null;
  return answer({ id, ...payment, moves }, 201, {
    Location: `/v1/payments/${id}`,
    ...(isReplay && REPLAYED),
  });
}

function readKey(c: RequestContext): string {
  const header = c.env.incoming.headers['idempotency-key'] as string | undefined;
  // Node reads a header as Latin-1, but the same key in a batch is UTF-8.
  const bytes = Buffer.from(header ?? '', 'latin1');
  const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  const key = /^"((?:[^"\\]|\\["\\])*)"$/.exec(text)?.[1]?.replace(/\\(.)/g, '$1') ?? text;
  if (key.length > 0 && key.length <= LONGEST_KEY) return key;
  throw new RequestError(
    'bad-idempotency-key',
    `give the header Idempotency-Key, with 1 to ${LONGEST_KEY} characters`,
  );
}
