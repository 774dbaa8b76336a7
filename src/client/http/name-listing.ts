/** Lists accounts or records by the start of their names, across branches. */
import { z } from '@hono/zod-openapi';
import { BranchNames, branchOf } from '../../protocol/data/names.js';
import type { ListOptions } from '../api.js';
import type { Snapshot } from '../library/handles.js';
import { IN_TIME, type RequestContext } from './endpoint.js';
import { fromCursor, pageOf } from './paging.js';

const EVERY_BRANCH = '*.';

export const prefix = z.string().optional().openapi({
  description:
    '"user-" for all branches, or "A.user-" for one. "*.e.jones" finds A.e.jones, even if E is a branch.',
});

export async function listNames(
  c: RequestContext,
  { prefix = '', cursor, limit }: { prefix?: string | undefined; cursor?: string | undefined; limit: number },
  listBranch: (view: Snapshot, branch: string, options: ListOptions) => AsyncIterable<{ name: string }>,
): Promise<object> {
  const { bank } = c.get('caller');
  const members = await bank.members(IN_TIME);
  const only = new BranchNames(members).find(branchOf(prefix));
  const hasBranch = only !== undefined || prefix.startsWith(EVERY_BRANCH);
  const start = hasBranch ? prefix.slice(prefix.indexOf('.') + 1) : prefix;
  const after = fromCursor(cursor, /^[\w-]+\.\S+$/);
  const on = (only === undefined ? members : [only]).filter((branch) => branch >= branchOf(after ?? ''));
  if (on.length === 0) return { data: [], next: null };
  async function* list(view: Snapshot, pageSize: number): AsyncGenerator<{ name: string }> {
    for (const branch of on) {
      yield* listBranch(view, branch, {
        prefix: start === '' ? undefined : `${branch}.${start}`,
        after: branchOf(after ?? '') === branch ? after : undefined,
        pageSize,
      });
    }
  }
  return bank.snapshot(
    (view) =>
      pageOf(
        limit,
        (size) => list(view, size),
        ({ name }) => name,
      ),
    { on, ...IN_TIME },
  );
}
