/** Lists accounts or records by the start of their names, or by any part, across branches. */
import { z } from '@hono/zod-openapi';
import { BranchNames, branchOf, splitTarget } from '../../protocol/data/names.js';
import type { ListOptions } from '../api.js';
import type { Snapshot } from '../library/handles.js';
import { IN_TIME, type RequestContext } from './endpoint.js';
import { fromCursor, pageOf, toCursor } from './paging.js';

const EVERY_BRANCH = '*.';
/** No index knows the middle of a name, so a search for one reads at most this many for a page. */
const MOST_SCANNED = 2000;

export const prefix = z.string().optional().openapi({
  description:
    '"user-" for all branches, or "A.user-" for one. "*.e.jones" finds A.e.jones, even if E is a branch.',
});

export const contains = z.string().optional().openapi({
  description:
    'Keeps the names with this text after the branch, in any case. A page may be empty and have a "next".',
});

interface Query {
  prefix?: string | undefined;
  contains?: string | undefined;
  cursor?: string | undefined;
  limit: number;
}

export async function listNames(
  c: RequestContext,
  { prefix = '', contains, cursor, limit }: Query,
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
  const page = (view: Snapshot): Promise<object> =>
    contains === undefined
      ? pageOf(
          limit,
          (size) => list(view, size),
          ({ name }) => name,
        )
      : pageWith(contains.toLowerCase(), limit, list(view, MOST_SCANNED));
  return bank.snapshot(page, { on, ...IN_TIME });
}

async function pageWith(text: string, limit: number, rows: AsyncIterable<{ name: string }>): Promise<object> {
  const data = [];
  let scanned = 0;
  for await (const row of rows) {
    if (splitTarget(row.name).name.toLowerCase().includes(text)) data.push(row);
    if (++scanned === MOST_SCANNED || data.length === limit) return { data, next: toCursor(row.name) };
  }
  return { data, next: null };
}
