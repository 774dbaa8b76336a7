/** The replies that come in pages, as JSON. */
import { type Key, type KeyKind, kindOf, nameOf } from '../../../protocol/keys.js';
import { LIMITS } from '../../../protocol/limits.js';
import { type DumpPage, type DumpRow, formatTime, type HistoryEntry } from '../../../protocol/pages.js';
import { toJson } from '../../../protocol/problem.js';
import type { Row } from '../state/store.js';
import type { Versions } from '../state/versions.js';
import { jsonBytes } from './reply-size.js';

const DUMP_ORDER = ['account', 'record', 'id'] as const;

/** Values may be large, so records are fetched a few at a time until the page is full. */
const RECORDS_PER_SCAN = 512;

interface Page {
  readonly after: string;
  readonly limit: number;
}

/** `newest` is the seq of the last entry that the reader may see. */
export function historyPage(
  versions: Versions,
  key: Key,
  { before, limit }: { before: number; limit: number },
  newest: number,
): string {
  const entries = versions.history(key, Math.min(before, newest + 1), limit);
  return toJson(
    entries.map(({ seq, time, txn, amount, balance }): HistoryEntry => ({
      seq,
      time: formatTime(time),
      transaction: txn,
      amount: amount.toString(),
      balance: balance.toString(),
    })),
  );
}

export function listPage(versions: Versions, kind: KeyKind, { after, limit }: Page, time: number): string {
  const rows: [string, string][] = [];
  let bytes = 0;
  for (const [key, { value }] of walk(versions, kind, after, limit, time)) {
    rows.push([nameOf(key), value.toString()]);
    if (typeof value === 'string') bytes += jsonBytes(rows.at(-1));
    if (rows.length === limit || bytes >= LIMITS.pageBytes) break;
  }
  return toJson(rows);
}

/** A cursor is `<seq>:<key>`, the place of the last row given. */
export function dumpPage(versions: Versions, { after, limit }: Page, time: number, epoch: number): string {
  const page: DumpPage = { time, epoch, rows: [], next: null };
  let bytes = 0;
  for (const [key, row] of dumpRows(versions, after, limit, time)) {
    page.rows.push(row);
    if (row[0] !== 'account') bytes += jsonBytes(row);
    if (page.rows.length < limit && bytes < LIMITS.pageBytes) continue;
    page.next = `${row[0] === 'account' ? row[3] : 0}:${key}`;
    break;
  }
  return toJson(page);
}

function* dumpRows(
  versions: Versions,
  cursor: string,
  step: number,
  time: number,
): Generator<[Key, DumpRow]> {
  const last = (cursor === '' ? 'a:' : cursor.slice(cursor.indexOf(':') + 1)) as Key;
  const unfinished = cursor !== '' && kindOf(last) === 'account' ? versions.get(last, time) : undefined;
  if (unfinished) yield* entryRows(versions, last, parseInt(cursor), unfinished.seq, step);

  for (const kind of DUMP_ORDER.slice(DUMP_ORDER.indexOf(kindOf(last)))) {
    for (const [key, row] of walk(versions, kind, kind === kindOf(last) ? nameOf(last) : '', step, time)) {
      const value = row.value.toString();
      if (kind !== 'account') yield [key, [kind, nameOf(key), row.time, value]];
      else if (row.seq === 0) yield [key, [kind, nameOf(key), row.time, 0, '', '0', value]];
      else yield* entryRows(versions, key, 0, row.seq, step);
    }
  }
}

/** An account's entries after seq `done`, oldest first. */
function* entryRows(
  versions: Versions,
  key: Key,
  done: number,
  newest: number,
  step: number,
): Generator<[Key, DumpRow]> {
  for (let from = done; from < newest; from += step) {
    const count = Math.min(step, newest - from);
    for (const { seq, time, txn, amount, balance } of versions
      .history(key, from + count + 1, count)
      .reverse()) {
      yield [key, ['account', nameOf(key), time, seq, txn, amount.toString(), balance.toString()]];
    }
  }
}

function* walk(
  versions: Versions,
  kind: KeyKind,
  after: string,
  limit: number,
  time: number,
): Generator<[Key, Row]> {
  const step = kind === 'record' ? Math.min(limit, RECORDS_PER_SCAN) : limit;
  for (let from: string | undefined = after; from !== undefined;) {
    const rows = versions.scan(kind, from, step, time);
    yield* rows;
    const last = rows[step - 1];
    from = last && nameOf(last[0]);
  }
}
