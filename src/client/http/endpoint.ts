/** What all routes share: how one is described, and how it answers. */
import type { HttpBindings } from '@hono/node-server';
import { type OpenAPIHono, type RouteConfig, z } from '@hono/zod-openapi';
import type { Context } from 'hono';
import { BranchNames, formatTarget } from '../../protocol/data/names.js';
import { targetOf } from '../library/arguments.js';
import type { Snapshot } from '../library/handles.js';
import type { Caller } from './callers.js';
import { HttpError } from './problems.js';
import { Problem } from './schemas.js';

export interface Env {
  Bindings: HttpBindings;
  Variables: { caller: Caller };
}
export type App = OpenAPIHono<Env>;
export type RequestContext = Context<Env>;

type Content<Schema> = { 'application/json': { schema: Schema } };
/** Hono cannot check a body that holds `bigint`s against its schema. The tests check the answers instead. */
type Responses = Record<number, { description: string }>;

/** A wait for a lock has no other limit. */
export const IN_TIME = { deadlineMs: 15_000 };

const FAULTS = {
  '4XX':
    'Refused: 400 malformed, 401 no valid secret, 403 not allowed, 404 missing, 409 against a rule of the ledger, 413 too large, 415 not JSON, 422 idempotency key reused.',
  '5XX':
    '503: nothing happened, so try again after Retry-After. 504: the outcome is unknown, so repeat the request.',
};

export function describe(
  operationId: string,
  summary: string,
  answers: Record<
    number,
    [description: string, schema: z.ZodType, more?: Partial<RouteConfig['responses'][number]>]
  >,
): { operationId: string; summary: string; responses: Responses } {
  const good = Object.entries(answers).map(([status, [description, schema, more]]) => [
    status,
    { description, content: { 'application/json': { schema } }, ...more },
  ]);
  const bad = Object.entries(FAULTS).map(([status, description]) => [
    status,
    { description, content: { 'application/problem+json': { schema: Problem } } },
  ]);
  return { operationId, summary, responses: Object.fromEntries([...good, ...bad]) as Responses };
}

export function body<Shape extends z.ZodRawShape>(
  shape: Shape,
): { required: boolean; content: Content<z.ZodObject<Shape, z.core.$strict>> } {
  const schema = z.strictObject(shape);
  return { required: !schema.safeParse({}).success, content: { 'application/json': { schema } } };
}

export function toJson(value: unknown): string {
  return JSON.stringify(value, (_, member: unknown) => (typeof member === 'bigint' ? `${member}` : member));
}

export function answer(value: unknown, status = 200, headers?: Record<string, string>): Response {
  return new Response(toJson(value), {
    status,
    headers: { 'Content-Type': 'application/json', 'Cache-Control': 'no-store', ...headers },
  });
}

/** Aborts when the client leaves, or the answer is out. */
export function whileConnected(c: RequestContext): AbortController {
  const controller = new AbortController();
  const leave = (): void => controller.abort(new HttpError(499, 'cancelled', 'the client has left'));
  if (c.env.outgoing.destroyed) leave();
  else c.env.outgoing.once('close', leave);
  return controller;
}

/** A read that takes no lock, and needs only the branch of this name. */
export function onBranchOf<T>(
  c: RequestContext,
  name: string,
  read: (view: Snapshot) => Promise<T>,
): Promise<T> {
  return c.get('caller').bank.snapshot(read, { on: [targetOf(name).branch], ...IN_TIME });
}

/** The name as the ledger spells it, since a branch may be given in any letter case. */
export async function spell(c: RequestContext, given: string): Promise<string> {
  const { branch, name } = targetOf(given);
  const { bank } = c.get('caller');
  const known =
    new BranchNames(bank.branches).find(branch) ?? new BranchNames(await bank.members(IN_TIME)).find(branch);
  return formatTarget({ branch: known ?? branch, name });
}
