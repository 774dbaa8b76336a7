/**
 * DUMP: all that a branch holds, for a backup. A cursor is `<seq>:<key>`, the place of the last row given.
 *
 * It may be read in two parts. The state is what can change, and needs the one snapshot. The past is history and
 * ids, which never change once they are stored, so each of its pages may be read in any later snapshot.
 */
import { type AccountRules, formatRules } from '../../../protocol/data/accounts.js';
import type { OperationOf, Past } from '../../../protocol/language/commands.js';
import { type Key, type KeyKind, kindOf, nameOf } from '../../../protocol/data/keys.js';
import {
  detailsOf,
  type DumpDetails,
  type DumpPage,
  type DumpRow,
  type EntryRow,
} from '../../../protocol/language/pages.js';
import { errorReply, type Failure } from '../../../protocol/language/replies.js';
import { quote, toJson } from '../../../protocol/problem.js';
import { bareMove, type UsedId } from '../../../protocol/data/used-ids.js';
import { formatValue } from '../../../protocol/data/values.js';
import type { Entry, Row } from '../state/store.js';
import { LATEST, type Versions } from '../state/versions.js';
import { balanceOf } from './account-rules.js';
import { Page, TEXTS_PER_FETCH, walk } from './paging.js';

/** The indexes are left out: a restore makes them again. */
const DUMPED = ['account', 'record', 'id', 'hold', 'refunded', 'rules'] as const;
const ENTRIES_PER_FETCH = 2048;

type Dump = OperationOf<'DUMP'>;
type Rows = Generator<[Key, DumpRow]>;

/** Call once the store has taken in every commit up to the snapshot's time: ids come in the order in which it did. */
export function dumpPage(
  versions: Versions,
  read: Dump,
  snapshot: Past,
  branch: Pick<DumpPage, 'epoch' | 'identity' | 'point'>,
): string | Failure {
  const { after, limit, part } = read;
  const page = new Page<DumpRow>(limit);
  const last = (after === '' ? 'a:' : after.slice(after.indexOf(':') + 1)) as Key;
  const asOf = typeof part === 'object' ? part : snapshot;
  if (kindOf(last) === 'id' && !versions.canListIdsAfter(nameOf(last), asOf.time))
    return errorReply(
      'bad-cursor',
      `the cursor names the id ${quote(nameOf(last))}, which is not in this dump`,
    );
  const rows =
    typeof part === 'object'
      ? pastRows(versions, read, last, part)
      : dumpRows(versions, read, last, snapshot);
  let next = null;
  for (const [key, row] of rows) {
    const isEntry = row[0] === 'account' || row[0] === 'entry';
    if (page.add(row, isEntry ? row[7]?.memo : (row[4] ?? row[3]))) continue;
    next = `${isEntry ? row[3] : 0}:${key}`;
    break;
  }
  const { time, horizon } = snapshot;
  const past = part === 'state' ? `${time}-${horizon}` : undefined;
  return toJson({ time, ...branch, past, rows: page.items, next } satisfies DumpPage);
}

function* dumpRows(
  versions: Versions,
  { after: cursor, limit, part }: Dump,
  last: Key,
  snapshot: Past,
): Rows {
  const { time } = snapshot;
  const isInHistory = cursor !== '' && kindOf(last) === 'account' && part === undefined;
  const unfinished = isInHistory ? versions.get(last, time) : undefined;
  if (unfinished) yield* entryRows(versions, last, unfinished, parseInt(cursor), limit);

  for (const kind of DUMPED.slice((DUMPED as readonly KeyKind[]).indexOf(kindOf(last)))) {
    const after = kind === kindOf(last) ? nameOf(last) : '';
    if (kind === 'id') {
      if (part === undefined) yield* idRows(versions, after, snapshot);
      continue;
    }
    for (const [key, row] of walk(versions, kind, { after, limit }, time)) {
      if (kind !== 'account') yield [key, [kind, nameOf(key), row.time, formatValue(row.value)]];
      else if (part === 'state') yield [key, balanceRow(key, row)];
      else if (row.seq > 0) yield* entryRows(versions, key, row, 0, limit);
      else {
        const entry = { seq: 0, time: row.time, txn: '', amount: 0n, balance: balanceOf(row) };
        yield [key, entryRow('account', key, entry, row.rules)];
      }
    }
  }
}

function* pastRows(versions: Versions, { after, limit }: Dump, last: Key, past: Past): Rows {
  if (kindOf(last) === 'account') {
    const seq = after === '' ? 0 : parseInt(after);
    const [oldest] = versions.storedEntries(undefined, 1);
    // The entries of format 1 do not name their accounts, so a history that has some is read by account.
    if (oldest !== undefined && !(oldest.key as string))
      yield* pastByAccount(versions, last, seq, limit, past.time);
    else yield* pastInOrder(versions, last, seq, limit, past);
  }
  yield* idRows(versions, kindOf(last) === 'id' ? nameOf(last) : '', past);
}

function* pastInOrder(
  versions: Versions,
  key: Key,
  seq: number,
  limit: number,
  { time, horizon }: Past,
): Rows {
  const after = seq === 0 ? undefined : { key, seq };
  for (const posting of versions.storedEntries(after, Math.min(limit, ENTRIES_PER_FETCH))) {
    if (posting.time > horizon) return;
    if (posting.time <= time) yield [posting.key, entryRow('entry', posting.key, posting)];
  }
}

function* pastByAccount(versions: Versions, last: Key, done: number, limit: number, time: number): Rows {
  const asOfThen = (key: Key): { seq: number } => versions.history(key, Infinity, 1, time)[0] ?? { seq: 0 };
  yield* entryRows(versions, last, asOfThen(last), done, limit);
  for (const [key] of walk(versions, 'account', { after: nameOf(last), limit }, LATEST))
    yield* entryRows(versions, key, asOfThen(key), 0, limit);
}

function balanceRow(key: Key, row: Row): DumpRow {
  const fields = ['balance', nameOf(key), row.time, row.seq, `${balanceOf(row)}`] as const;
  return row.rules === undefined ? [...fields] : [...fields, formatRules(row.rules)];
}

function* idRows(versions: Versions, after: string, past: Past): Rows {
  for (const [key, row] of versions.storedIds(after, past)) yield [key, idRow(key, row)];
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
  account: Pick<Row, 'seq' | 'rules'>,
  done: number,
  limit: number,
): Rows {
  const step = Math.min(limit, TEXTS_PER_FETCH);
  for (let from = done; from < account.seq; from += step) {
    const count = Math.min(step, account.seq - from);
    for (const entry of versions.history(key, from + count + 1, count).reverse())
      yield [key, entryRow('account', key, entry, entry.seq === account.seq ? account.rules : undefined)];
  }
}

function entryRow(
  kind: 'account' | 'entry',
  key: Key,
  { seq, time, txn, amount, balance, metadata }: Entry,
  rules?: AccountRules,
): DumpRow {
  const row: EntryRow<typeof kind> = [kind, nameOf(key), time, seq, txn, `${amount}`, `${balance}`];
  const details: DumpDetails = metadata === undefined ? {} : detailsOf(metadata);
  if (rules !== undefined) details.terms = formatRules(rules);
  if (metadata !== undefined || rules !== undefined) row.push(details);
  return row;
}
