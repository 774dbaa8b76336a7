import { z } from '@hono/zod-openapi';
import { answer, type App, describe } from '../endpoint.js';
import { listNames, prefix } from '../name-listing.js';
import { PAGING } from '../paging.js';
import { listOf, Name } from '../schemas.js';

export function addRecordRoutes(app: App): void {
  app.openapi(
    {
      method: 'get',
      path: '/v1/records',
      request: { query: z.strictObject({ prefix, ...PAGING }) },
      ...describe('listRecords', 'List records, by branch and name', {
        200: ['A page.', listOf(z.object({ name: Name, value: z.string() }).openapi('NamedValue'))],
      }),
    },
    async (c) =>
      answer(
        await listNames(c, c.req.valid('query'), async function* (view, branch, options) {
          for await (const { key, value } of view.records(branch, options)) yield { name: key, value };
        }),
      ),
  );
}
