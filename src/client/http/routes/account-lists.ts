import { z } from '@hono/zod-openapi';
import type { RuleChange } from '../../ledger-types.js';
import type { Snapshot } from '../../library/handles.js';
import { answer, type App, describe, onBranchOf, type RequestContext } from '../endpoint.js';
import { fromCursor, pageOf, PAGING, PERIOD, periodOf, seqBefore } from '../paging.js';
import * as schemas from '../schemas.js';

const params = z.object({ name: schemas.Name });

export function addAccountListRoutes(app: App): void {
  app.openapi(
    {
      method: 'get',
      path: '/v1/accounts/{name}/entries',
      request: { params, query: z.strictObject({ ...PERIOD, ...PAGING }) },
      ...describe('listEntries', "List an account's entries, newest first", {
        200: ['A page.', schemas.listOf(schemas.Entry)],
      }),
    },
    (c) => {
      const { from, until, cursor, limit } = c.req.valid('query');
      return listOfAccount(c, (view, name) =>
        pageOf(
          limit,
          (pageSize) => view.history(name, { from, until, before: seqBefore(cursor), pageSize }),
          seqOf,
        ),
      );
    },
  );

  app.openapi(
    {
      method: 'get',
      path: '/v1/accounts/{name}/holds',
      request: { params, query: z.strictObject(PAGING) },
      ...describe('listHolds', "List an account's open holds, by name", {
        200: ['A page.', schemas.listOf(schemas.Hold)],
      }),
    },
    (c) => {
      const { cursor, limit } = c.req.valid('query');
      return listOfAccount(c, (view, name) =>
        pageOf(
          limit,
          (pageSize) => view.holds(name, { after: fromCursor(cursor), pageSize }),
          (hold) => hold.name,
        ),
      );
    },
  );

  app.openapi(
    {
      method: 'get',
      path: '/v1/accounts/{name}/rules',
      request: { params, query: z.strictObject({ ...PERIOD, ...PAGING }) },
      ...describe('listRuleChanges', "List the changes to an account's rules, newest first", {
        200: ['A page.', schemas.listOf(schemas.RuleChange)],
      }),
    },
    (c) => {
      const { cursor, limit, ...period } = c.req.valid('query');
      const { from: first = -Infinity, until: last = Infinity } = periodOf(period);
      async function* list(view: Snapshot, name: string, pageSize: number): AsyncGenerator<RuleChange> {
        for await (const change of view.rules(name, { before: seqBefore(cursor), pageSize })) {
          if (change.time.getTime() < first) return;
          if (change.time.getTime() <= last) yield change;
        }
      }
      return listOfAccount(c, (view, name) => pageOf(limit, (size) => list(view, name, size), seqOf));
    },
  );
}

async function listOfAccount(
  c: RequestContext,
  page: (view: Snapshot, name: string) => Promise<object>,
): Promise<Response> {
  const name = c.req.param('name') ?? '';
  return answer(await onBranchOf(c, name, (view) => page(view, name)));
}

function seqOf({ seq }: { seq: number }): number {
  return seq;
}
