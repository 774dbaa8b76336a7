/** LOOKUP and FIND: what an id's transaction did. Each branch finds its own ids, and the coordinator merges them. */
import { type Key, nameOf } from '../../../protocol/data/keys.js';
import { LIMITS } from '../../../protocol/data/limits.js';
import { compareNames } from '../../../protocol/data/names.js';
import { formatTime } from '../../../protocol/data/times.js';
import { isCommitted, type UsedId } from '../../../protocol/data/used-ids.js';
import { NOTHING, type Stored } from '../../../protocol/data/values.js';
import type { OperationOf } from '../../../protocol/language/commands.js';
import { formatFindCursor } from '../../../protocol/language/format-command.js';
import type { IdOutcome } from '../../../protocol/language/pages.js';
import {
  type FindPart,
  type FoundPayment,
  jsonResult,
  type ReadResult,
} from '../../../protocol/peers/results.js';
import { toJson } from '../../../protocol/problem.js';
import type { Row, TagPlace } from '../state/store.js';
import type { Versions } from '../state/versions.js';
import { refundedOfEach } from './refunds.js';
import { type Caller, isLimited } from '../../../protocol/data/caller.js';
import { MOST_PASSED_OVER, touchesOwn } from './key-rules.js';

type Find = OperationOf<'FIND'>;

/** `read` gives its refunded totals, as the reader sees them. Undefined if the caller may not see it. */
export function describeId(
  key: Key,
  row: Pick<Row, 'value' | 'time'>,
  read: (key: Key) => Stored,
  caller?: Caller,
): IdOutcome | undefined {
  const used = row.value as UsedId;
  const { outcome, txn, by, tags = [], omitted } = used;
  const isForeign = isLimited(caller) && by !== caller.name;
  const all = isCommitted(used) ? used.moves : [];
  const moves = isForeign ? all?.filter((move) => touchesOwn(caller, move)) : all;
  if (isForeign && !moves?.length) return undefined;
  const refunded = refundedOfEach(nameOf(key), moves ?? [], read);
  return {
    outcome: outcome === 'once' ? 'committed' : outcome,
    time: formatTime(row.time),
    transaction: txn ?? null,
    by,
    tags: Object.fromEntries(tags),
    moves:
      moves?.map((move, index) => ({ ...move, amount: `${move.amount}`, refunded: `${refunded[index]}` })) ??
      null,
    ...(omitted !== undefined && !isForeign && { omittedMoves: omitted }),
  };
}

/** What LOOKUP gives for an id that has just committed. */
export function receiptOf(key: Key, used: UsedId, time: number): string {
  return toJson(describeId(key, { value: used, time }, () => NOTHING));
}

/** Call once the store has taken in every commit up to `time`. */
export function findPart(versions: Versions, find: Find, time: number, branch: string): FindPart {
  const payments: FoundPayment[] = [];
  const read = (key: Key): Stored => versions.get(key, time) ?? NOTHING;
  let [characters, passedOver, previous] = [0, 0, 0];
  for (const [key, row] of versions.storedWithTag(find.tag, startOf(find, time, branch), find.limit + 1)) {
    if (payments.length === find.limit || characters >= LIMITS.pageBytes)
      return { kind: 'found', hasMore: true, payments };
    // It stops between two commit times, so that the cursor need not name another's payment.
    if (passedOver >= MOST_PASSED_OVER && row.time !== previous)
      return {
        kind: 'found',
        hasMore: true,
        payments: [...payments, { time: previous, name: '', json: '' }],
      };
    previous = row.time;
    const payment = describeId(key, row, read, find.caller);
    if (payment === undefined) {
      passedOver++;
      continue;
    }
    const json = toJson({ id: `${branch}.${nameOf(key)}`, ...payment });
    payments.push({ time: row.time, name: nameOf(key), json });
    characters += json.length;
  }
  return { kind: 'found', hasMore: false, payments };
}

/** Newest first, and within one commit time by branch. The page ends where any branch stopped short. */
export function mergeFound(parts: ReadonlyMap<string, FindPart>, { limit }: Find): ReadResult {
  const all = [...parts].flatMap(([branch, { payments, hasMore }]) =>
    payments.map((payment, index) => ({
      ...payment,
      branch,
      stops: hasMore && index === payments.length - 1,
    })),
  );
  all.sort((left, right) => right.time - left.time || compareNames(left.branch, right.branch));
  let characters = 0;
  const end = all.findIndex(
    ({ json, stops }, index) =>
      (characters += json.length) >= LIMITS.pageBytes || stops || index === limit - 1,
  );
  const last = all[end];
  const page = last === undefined ? all : all.slice(0, end + 1);
  const next = last && (last.stops || page.length < all.length) ? formatFindCursor(last) : null;
  const shown = page.map(({ json }) => json).filter(Boolean);
  return jsonResult(`{"payments":[${shown.join(',')}],"next":${toJson(next)}}`);
}

function startOf({ cursor }: Find, time: number, branch: string): TagPlace {
  if (cursor === undefined || cursor.time > time) return { time };
  const order = compareNames(branch, cursor.branch);
  if (order === 0 && cursor.name !== '') return { time: cursor.time, after: cursor.name };
  return { time: order <= 0 ? cursor.time - 1 : cursor.time };
}
