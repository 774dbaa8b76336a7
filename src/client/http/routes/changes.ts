import { once } from 'node:events';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { z } from '@hono/zod-openapi';
import type { ChangesOptions } from '../../api.js';
import { UnavailableError } from '../../errors.js';
import {
  answer,
  type App,
  describe,
  IN_TIME,
  type RequestContext,
  toJson,
  whileConnected,
} from '../endpoint.js';
import { PAGING } from '../paging.js';
import { problemOf } from '../problems.js';
import { Change, listOf, Time } from '../schemas.js';

const STREAM = 'text/event-stream';
/** Each asks every branch for news many times a second. */
const MOST_STREAMS = 64;
/** A proxy ends a connection that says nothing. */
const HEARTBEAT_MS = 15_000;

export function addChangeRoutes(app: App, stopping: AbortSignal): void {
  const streams = new Set<AbortController>();
  stopping.addEventListener('abort', () => streams.forEach((stream) => stream.abort()));
  const content = { 'application/json': { schema: listOf(Change) }, [STREAM]: { schema: z.string() } };
  app.openapi(
    {
      method: 'get',
      path: '/v1/changes',
      request: {
        query: z.strictObject({ from: Time.optional(), ...PAGING }),
        headers: z.object({ 'Last-Event-ID': z.string().optional() }),
      },
      ...describe('listChanges', 'Read every entry of the ledger, by transaction and oldest first', {
        200: [
          `A page. With "Accept: ${STREAM}", an event for each change, whose id is its cursor.`,
          Change,
          { content },
        ],
      }),
    },
    async (c) => {
      const { from, cursor, limit } = c.req.valid('query');
      const isStream = c.req.method === 'GET' && c.req.header('Accept')?.includes(STREAM) === true;
      const resumed = isStream ? Buffer.from(c.req.header('Last-Event-ID') ?? '', 'latin1').toString() : '';
      const options = { after: resumed || cursor, from, pageSize: limit };
      // A stream reads this too, so that a bad cursor or a branch that is down gets its status.
      const { changes, next } = await c
        .get('caller')
        .bank.snapshot((view) => view.changesPage(options), IN_TIME);
      if (!isStream) return answer({ data: changes, next });
      if (streams.size >= MOST_STREAMS)
        throw new UnavailableError(undefined, `a gateway serves ${MOST_STREAMS} streams at most`);
      const stream = whileConnected(c);
      if (stopping.aborted) stream.abort();
      streams.add(stream);
      await follow(c, { ...options, signal: stream.signal }).finally(() => streams.delete(stream));
      return RESPONSE_ALREADY_SENT;
    },
  );
}

async function follow(c: RequestContext, options: ChangesOptions & { signal: AbortSignal }): Promise<void> {
  const { outgoing } = c.env;
  outgoing.writeHead(200, { 'Content-Type': STREAM, 'Cache-Control': 'no-store', 'X-Accel-Buffering': 'no' });
  outgoing.flushHeaders();
  const heartbeat = setInterval(() => outgoing.writableNeedDrain || outgoing.write(':\n\n'), HEARTBEAT_MS);
  try {
    for await (const change of c.get('caller').bank.changes({ ...options, follow: true })) {
      if (!outgoing.write(`id: ${change.cursor}\ndata: ${toJson(change)}\n\n`))
        await once(outgoing, 'drain', { signal: options.signal });
    }
  } catch (error) {
    if (!options.signal.aborted) outgoing.write(`event: problem\ndata: ${toJson(problemOf(error))}\n\n`);
  }
  clearInterval(heartbeat);
  outgoing.end();
}
