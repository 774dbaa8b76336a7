/** DUMP: all that a branch holds, for a backup. A cursor is `<seq>:<key>`, the place of the last row given. */
import { formatRules } from '../../../protocol/data/accounts.js';
import type { OperationOf } from '../../../protocol/language/commands.js';
import { type Key, type KeyKind, kindOf, nameOf } from '../../../protocol/data/keys.js';
import {
  detailsOf,
  type DumpDetails,
  type DumpPage,
  type DumpRow,
} from '../../../protocol/language/pages.js';
import { toJson } from '../../../protocol/problem.js';
import { bareMove, type UsedId } from '../../../protocol/data/used-ids.js';
import { formatValue } from '../../../protocol/data/values.js';
import type { Entry, Row } from '../state/store.js';
import type { Versions } from '../state/versions.js';
import { balanceOf } from './account-rules.js';
import { Page, TEXTS_PER_FETCH, walk } from './paging.js';

/** The indexes are left out: a restore makes them again. */
const DUMPED = ['account', 'record', 'id', 'hold', 'refunded', 'rules'] as const;

/** Call once the store has taken in every commit up to `time`: ids come in the order in which it did. */
export function dumpPage(
  versions: Versions,
  { after, limit }: OperationOf<'DUMP'>,
  time: number,
  epoch: number,
): string {
  const page = new Page<DumpRow>(limit);
  let next = null;
  for (const [key, row] of dumpRows(versions, after, limit, time)) {
    if (page.add(row, row[0] === 'account' ? row[7]?.memo : (row[4] ?? row[3]))) continue;
    next = `${row[0] === 'account' ? row[3] : 0}:${key}`;
    break;
  }
  return toJson({ time, epoch, rows: page.items, next } satisfies DumpPage);
}

function* dumpRows(
  versions: Versions,
  cursor: string,
  limit: number,
  time: number,
): Generator<[Key, DumpRow]> {
  const last = (cursor === '' ? 'a:' : cursor.slice(cursor.indexOf(':') + 1)) as Key;
  const unfinished = cursor !== '' && kindOf(last) === 'account' ? versions.get(last, time) : undefined;
  if (unfinished) yield* entryRows(versions, last, unfinished, parseInt(cursor), limit);

  for (const kind of DUMPED.slice((DUMPED as readonly KeyKind[]).indexOf(kindOf(last)))) {
    const after = kind === kindOf(last) ? nameOf(last) : '';
    const rows =
      kind === 'id' ? versions.storedIds(after, time) : walk(versions, kind, { after, limit }, time);
    for (const [key, row] of rows) {
      if (kind === 'id') yield [key, idRow(key, row)];
      else if (kind !== 'account') yield [key, [kind, nameOf(key), row.time, formatValue(row.value)]];
      else if (row.seq > 0) yield* entryRows(versions, key, row, 0, limit);
      else yield entryRow(key, row, { seq: 0, time: row.time, txn: '', amount: 0n, balance: balanceOf(row) });
    }
  }
}

function idRow(key: Key, { time, value }: Row): DumpRow {
  const used = value as UsedId;
  const row: DumpRow = ['id', nameOf(key), time, formatValue(used)];
  const { omitted, tags, by } = used;
  const moves = bareMove(used)
    ? undefined
    : used.moves?.map((move) => ({ ...move, amount: `${move.amount}` }));
  if ((moves ?? tags ?? by) !== undefined) row.push({ moves, omitted, tags, by });
  return row;
}

/** An account's entries after seq `done`, oldest first. */
function* entryRows(
  versions: Versions,
  key: Key,
  account: Row,
  done: number,
  limit: number,
): Generator<[Key, DumpRow]> {
  const step = Math.min(limit, TEXTS_PER_FETCH);
  for (let from = done; from < account.seq; from += step) {
    const count = Math.min(step, account.seq - from);
    for (const entry of versions.history(key, from + count + 1, count).reverse())
      yield entryRow(key, account, entry);
  }
}

function entryRow(
  key: Key,
  account: Row,
  { seq, time, txn, amount, balance, metadata }: Entry,
): [Key, DumpRow] {
  const rules = seq === account.seq ? account.rules : undefined;
  const row: DumpRow = ['account', nameOf(key), time, seq, txn, amount.toString(), balance.toString()];
  const details: DumpDetails = metadata === undefined ? {} : detailsOf(metadata);
  if (rules !== undefined) details.terms = formatRules(rules);
  if (metadata !== undefined || rules !== undefined) row.push(details);
  return [key, row];
}
