/** An account over a period: its balances for a plot, and its statement as a file. */
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { z } from '@hono/zod-openapi';
import { AccountNotFoundError } from '../../errors.js';
import type { Snapshot } from '../../library/handles.js';
import { type Period, type ReadHistory, statementCsv } from '../../statement-csv.js';
import { answer, type App, describe, onBranchOf } from '../endpoint.js';
import { PERIOD, periodOf, take } from '../paging.js';
import * as schemas from '../schemas.js';

const MOST_BALANCES = 240;

const request = { params: z.object({ name: schemas.Name }), query: z.strictObject(PERIOD) };
const Balances = z.object({
  data: z.array(schemas.Balance),
  sampled: z
    .boolean()
    .openapi({ description: 'There were too many entries, so the times are evenly spaced.' }),
});

export function addStatementRoutes(app: App): void {
  app.openapi(
    {
      method: 'get',
      path: '/v1/accounts/{name}/balances',
      request,
      ...describe('listBalances', "Follow an account's balance over time, oldest first", {
        200: [`The balance at "from", and then at up to ${MOST_BALANCES} times.`, Balances],
      }),
    },
    async (c) => {
      const [{ name }, period] = [c.req.valid('param'), periodOf(c.req.valid('query'))];
      return answer(await onBranchOf(c, name, (view) => balancesOf(view, name, period)));
    },
  );

  app.openapi(
    {
      method: 'get',
      path: '/v1/accounts/{name}/statement',
      request,
      ...describe('getStatement', "Save an account's entries as CSV, oldest first", {
        200: ['The file.', z.string(), { content: { 'text/csv': { schema: z.string() } } }],
      }),
    },
    async (c) => {
      const [{ name }, period] = [c.req.valid('param'), periodOf(c.req.valid('query'))];
      const account = await onBranchOf(c, name, (view) => view.account(name));
      if (account === null) throw new AccountNotFoundError(name);
      const headers = { 'Content-Type': 'text/csv; charset=utf-8', 'Cache-Control': 'no-store' };
      if (c.req.method === 'HEAD') return new Response(null, { headers });
      // Each page has a snapshot of its own, so a slow download holds nothing on the branch.
      const read: ReadHistory = (page) => onBranchOf(c, name, (view) => historyIn(view, name)(page));
      const lines = Readable.from(statementCsv(read, account.currency, period), { highWaterMark: 1 });
      // A failure breaks the connection, so that half a statement cannot pass for a whole one.
      await pipeline(lines, c.env.outgoing.writeHead(200, headers)).catch(() => undefined);
      return RESPONSE_ALREADY_SENT;
    },
  );
}

function historyIn(view: Snapshot, name: string): ReadHistory {
  return ({ limit, before, until }) =>
    take(
      limit,
      view.history(name, { before, until: until === undefined ? until : new Date(until), pageSize: limit }),
    );
}

async function balancesOf(view: Snapshot, name: string, { from, until }: Period): Promise<object> {
  const read = historyIn(view, name);
  const [last] = await read({ until, limit: 1 });
  const [previous] = from === undefined ? [] : await read({ until: from - 1, limit: 1 });
  const opening = from === undefined ? [] : [{ time: new Date(from), balance: previous?.balance ?? 0n }];
  const count = (last?.seq ?? 0) - (previous?.seq ?? 0);
  if (last === undefined || count <= 0) return { data: opening, sampled: false };
  if (count <= MOST_BALANCES) {
    const entries = (await read({ until, limit: count })).reverse();
    return { data: [...opening, ...entries.map(({ time, balance }) => ({ time, balance }))], sampled: false };
  }
  const [first = last] = await read({ before: last.seq - count + 2, limit: 1 });
  const [start, end] = [first.time.getTime(), last.time.getTime()];
  const samples = Array.from({ length: MOST_BALANCES }, async (_, index) => {
    const time = new Date(start + Math.round(((end - start) * index) / (MOST_BALANCES - 1)));
    return { time, balance: await view.balance(name, { at: time }) };
  });
  return { data: [...opening, ...(await Promise.all(samples))], sampled: true };
}
