/** The HTTP API as a Node request handler. It holds no rule of the ledger: each route translates to the library. */
import type { IncomingMessage, RequestListener } from 'node:http';
import { isIP } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { OpenAPIHono, z } from '@hono/zod-openapi';
import type { MiddlewareHandler } from 'hono';
import { quote } from '../../protocol/problem.js';
import { messageOf } from '../../protocol/thrown.js';
import { SecretRefusedError } from '../connection/dial-endpoint.js';
import { UnavailableError } from '../errors.js';
import type { Callers } from './callers.js';
import { answer, type App, describe, type Env } from './endpoint.js';
import { HttpError, problemOf, problemResponse } from './problems.js';
import { readBody } from './read-body.js';
import { type ApiDocument, referencePage } from './reference-page.js';
import { addAccountListRoutes } from './routes/account-lists.js';
import { addAccountRoutes } from './routes/accounts.js';
import { addChangeRoutes } from './routes/changes.js';
import { addPaymentRoutes } from './routes/payments.js';
import { addRecordRoutes } from './routes/records.js';
import { addRefundRoutes } from './routes/refunds.js';
import { addStatementRoutes } from './routes/statements.js';

export type Log = (level: 'info' | 'warn' | 'error', message: string) => void;

/** A server that lends the gateway its port, and has its own rules for host names and secrets. */
interface Host {
  secretOf(request: IncomingMessage): string;
}

const MOST_BYTES = { batch: 16 * 2 ** 20, other: 2 ** 20 };
const ABOUT = {
  title: 'branchline',
  version: '1',
  license: { name: 'MIT', identifier: 'MIT' },
  description:
    'A ledger with serializable transactions. Send the secret of a key as "Authorization: Bearer <secret>". ' +
    "Money is a string of digits, in the currency's smallest unit.",
};

/** `stopping` ends the streams, whose clients then resume at another gateway. */
export function createGateway(
  callers: Callers,
  log: Log,
  stopping: AbortSignal,
  host?: Host,
): RequestListener {
  const app: App = new OpenAPIHono<Env>({
    defaultHook: (result) => {
      if (!result.success) throw new HttpError(400, 'bad-request', describeIssues(result.error.issues));
    },
  });
  app.onError((error) => {
    const problem = problemOf(error);
    if (problem.status === 500) log('error', `HTTP: ${messageOf(error)}`);
    return problemResponse(problem);
  });
  app.notFound(({ req: { method, path } }) => {
    const matches = (other: string): boolean =>
      app.router.match(other, path)[0].some(([[, route]]) => route.method === other);
    const allowed = ['GET', 'POST', 'PATCH'].filter(matches).join(', ');
    const error = new HttpError(
      allowed ? 405 : 404,
      'no-route',
      `there is no ${method} ${quote(path)}; see /docs`,
    );
    return problemResponse(problemOf(error), allowed ? { Allow: allowed } : {});
  });
  app.use(async (c, next) => {
    const began = performance.now();
    await next();
    // A query may hold a tag's value, which is no business of a log.
    const name = (c.get('caller') as Env['Variables']['caller'] | undefined)?.name;
    log(
      'info',
      `${c.req.method} ${c.req.path.slice(0, 400)} ${c.res.status} ${Math.round(performance.now() - began)} ms${name ? ` key ${name}` : ''}`,
    );
  });
  app.use('/v1/*', admit(callers, host));
  addAccountRoutes(app);
  addAccountListRoutes(app);
  addStatementRoutes(app);
  addPaymentRoutes(app);
  addRefundRoutes(app);
  addRecordRoutes(app);
  addChangeRoutes(app, stopping);
  addOpenRoutes(app, callers);
  // Hono's own Request and Response are faster, but a host may run inside an application, whose globals they are.
  const listener = getRequestListener(app.fetch, { hostname: 'localhost', overrideGlobalObjects: !host });
  return (request, response) => void listener(request, response);
}

/** The body is read only once the cluster has accepted the secret. */
function admit(callers: Callers, host: Host | undefined): MiddlewareHandler<Env> {
  return async (c, next) => {
    const { incoming } = c.env;
    if (!host && mayBeRebound(incoming) && (await callers.reach()) !== 'guarded') {
      if ((await callers.reach()) === 'down')
        throw new UnavailableError(undefined, 'no branch can be reached');
      throw new HttpError(
        403,
        'unauthorized',
        'a cluster without secrets is served only as localhost, or by address',
      );
    }
    const secret = host?.secretOf(incoming) ?? secretOf(incoming);
    const caller = await callers.admit(secret);
    c.set('caller', caller);
    caller.requests++;
    try {
      if (c.req.method === 'POST' || c.req.method === 'PATCH') {
        const text = await readBody(
          incoming,
          c.req.path === '/v1/batches' ? MOST_BYTES.batch : MOST_BYTES.other,
        );
        Object.assign(c.req.bodyCache, { text: Promise.resolve(text) });
        // The route then validates a missing body as an empty one, whatever type the client gave it.
        if (text === '{}') c.req.raw.headers.set('Content-Type', 'application/json');
      }
      await next();
      if (c.error instanceof SecretRefusedError) void callers.drop(secret);
    } finally {
      caller.requests--;
    }
  };
}

function secretOf({ headers: { authorization } }: IncomingMessage): string {
  if (authorization === undefined) return '';
  const secret = /^bearer +(.{1,4096})$/i.exec(authorization)?.[1];
  if (secret === undefined) throw new HttpError(401, 'unauthorized', 'no bearer token');
  // Node reads a header's bytes as Latin-1, whatever they were meant as.
  return Buffer.from(secret, 'latin1').toString();
}

/** A web page can point a name of its own at this machine's loopback. Only a secret would then keep it out. */
function mayBeRebound({ headers: { host = '' }, socket }: IncomingMessage): boolean {
  const name = host.replace(/:\d+$/, '').toLowerCase();
  const isOwn = name === '' || name === 'localhost' || name.startsWith('[') || isIP(name) !== 0;
  return !isOwn && !('encrypted' in socket) && /^(::1$|(::ffff:)?127\.)/.test(socket.localAddress ?? '');
}

function addOpenRoutes(app: App, callers: Callers): void {
  const healthy = describe('getHealth', 'Check that the gateway reaches a branch', {
    200: ['It does.', z.object({ status: z.literal('ok') })],
  });
  app.openapi({ method: 'get', path: '/health', security: [], ...healthy }, async () => {
    if ((await callers.reach()) === 'down') throw new UnavailableError(undefined, 'no branch can be reached');
    return answer({ status: 'ok' });
  });
  app.openAPIRegistry.registerComponent('securitySchemes', 'key', { type: 'http', scheme: 'bearer' });
  let made: unknown;
  const document = (): ApiDocument =>
    (made ??= app.getOpenAPI31Document({
      openapi: '3.1.0',
      info: ABOUT,
      servers: [{ url: '/' }],
      security: [{ key: [] }],
    })) as ApiDocument;
  app.get('/openapi.json', () => answer(document()));
  app.get('/docs', (c) =>
    c.html(referencePage(document()), 200, {
      'Content-Security-Policy': "default-src 'none'; style-src 'unsafe-inline'",
    }),
  );
}

/** Of the forms that a step may have, the one with the fewest faults is taken to be meant. */
function describeIssues([issue]: readonly z.core.$ZodIssue[], outer: readonly PropertyKey[] = []): string {
  const path = [...outer, ...(issue?.path ?? [])];
  if (issue?.code !== 'invalid_union')
    return `${path.join('.') || 'the request'}: ${issue?.message.slice(0, 200) ?? ''}`;
  const strays = (issues: readonly z.core.$ZodIssue[]): number =>
    issues.flatMap((one) => (one.code === 'unrecognized_keys' && one.path.length === 0 ? one.keys : []))
      .length;
  return describeIssues(issue.errors.toSorted((left, right) => strays(left) - strays(right))[0] ?? [], path);
}
