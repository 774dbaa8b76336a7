/** An Idempotency-Key becomes an id, so the ledger remembers the answer and the gateway need not. */
import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import { z } from '@hono/zod-openapi';
import type { Answer } from '../../protocol/session/answer.js';
import { RequestError, UnknownOutcomeError } from '../errors.js';
import { WITNESS, type Witness } from '../library/identity.js';
import { homesOf } from './callers.js';
import { answer, describe, IN_TIME, type RequestContext } from './endpoint.js';
import { problemOf, problemResponse } from './problems.js';
import { Payment } from './schemas.js';

const LONGEST_KEY = 255;
const REPLAYED = { 'Idempotent-Replayed': 'true' };
/** For a question to a cluster that has just failed to answer. */
const BRIEFLY = { retries: 2, deadlineMs: 2000 };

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

/** `pay` does the work under the id. A fresh payment costs one line, whose reply has its receipt. */
export async function payOnce(
  c: RequestContext,
  pay: (once: { id: string; [WITNESS]: Witness }) => Promise<unknown>,
): Promise<Response> {
  const caller = c.get('caller');
  const id = idFor(caller.name, readKey(c), await homesOf(caller));
  let heard: Answer | undefined;
  try {
    await pay({ id, [WITNESS]: (reply) => (heard = reply) });
  } catch (error) {
    const problem = problemOf(error);
    if (isRemembered(heard)) return problemResponse(problem, REPLAYED);
    if (problem.status !== 503) throw error;
    // A 503 would tell the caller that nothing has been paid.
    const earlier = await caller.bank.lookup(id, BRIEFLY).catch(() => null);
    throw earlier?.outcome === 'committed' ? new UnknownOutcomeError(id, error) : error;
  }
  const headers = { Location: `/v1/payments/${id}` };
  if (heard?.kind === 'committed' && heard.receipt !== undefined)
    return answer({ id, ...(JSON.parse(heard.receipt) as object) }, 201, headers);
  // The work is committed, so no failure from here on may say that nothing happened.
  const payment = await caller.bank.lookup(id, IN_TIME).catch(() => null);
  if (payment === null) throw new UnknownOutcomeError(id, 'the payment could not be read back');
  // A repeat gets the first answer, whatever has been refunded since.
  const moves = payment.moves?.map((move) => ({ ...move, refunded: 0n })) ?? null;
  return answer({ id, ...payment, moves }, 201, { ...headers, ...REPLAYED });
}

export function isRemembered(heard: Answer | undefined): boolean {
  return heard !== undefined && 'remembered' in heard;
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
