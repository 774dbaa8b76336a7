/** The replies that come in pages, as JSON. A page ends at its limit, or once it holds `pageBytes` of texts. */
import type { Hold } from '../../../protocol/data/accounts.js';
import type { Listing, OperationOf } from '../../../protocol/language/commands.js';
import { type Key, type KeyKind, keyOf, nameOf } from '../../../protocol/data/keys.js';
import { LIMITS } from '../../../protocol/data/limits.js';
import { compareNames } from '../../../protocol/data/names.js';
import {
  detailsOf,
  type HistoryEntry,
  type ListedRow,
  type OpenHold,
} from '../../../protocol/language/pages.js';
import { toJson } from '../../../protocol/problem.js';
import { endOf, formatTime } from '../../../protocol/data/times.js';
import { formatValue } from '../../../protocol/data/values.js';
import { inSteps } from '../state/in-steps.js';
import type { Row } from '../state/store.js';
import type { Versions } from '../state/versions.js';
import { describeAccount } from './account-rules.js';
import { jsonBytes } from './reply-size.js';
import { isLimited } from '../../../protocol/data/caller.js';

/** Values and memos may be large, so they are fetched a few at a time until the page is full. */
export const TEXTS_PER_FETCH = 512;
/** A fetch of the largest values is at most one page's worth. */
const KEYS_PER_FETCH: Partial<Record<KeyKind, number>> = {
  record: LIMITS.pageBytes / LIMITS.valueBytes,
  hold: TEXTS_PER_FETCH,
};

export class Page<Item> {
  readonly items: Item[] = [];
  readonly #limit: number;
  #bytes = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** `texts` is the item's part of no fixed size. Returns whether there is room for more. */
  add(item: Item, texts: unknown = ''): boolean {
    if (texts !== '') this.#bytes += jsonBytes(texts);
    return this.items.push(item) < this.#limit && this.#bytes < LIMITS.pageBytes;
  }
}

/** `newest` is the seq of the last entry that the reader may see. */
export function historyPage(
  versions: Versions,
  key: Key,
  read: OperationOf<'HISTORY'>,
  newest: number,
): string {
  const { limit, from = -Infinity, until = Infinity } = read;
  const page = new Page<HistoryEntry>(limit);
  for (let before = Math.min(read.before, newest + 1); before > 1;) {
    const wanted = Math.min(limit - page.items.length, TEXTS_PER_FETCH);
    const entries = versions.history(key, before, wanted, endOf(until));
    for (const { seq, time, txn, amount, balance, metadata } of entries) {
      const entry = {
        seq,
        time: formatTime(time),
        transaction: txn,
        amount: `${amount}`,
        balance: `${balance}`,
      };
      if (
        time < from * 1000 ||
        !page.add(metadata ? { ...entry, ...detailsOf(metadata) } : entry, metadata?.memo)
      ) {
        return toJson(page.items);
      }
    }
    before = entries.at(-1)?.seq ?? 0;
  }
  return toJson(page.items);
}

export function balanceAt(versions: Versions, key: Key, newest: number, millisecond: number): bigint {
  return versions.history(key, newest + 1, 1, endOf(millisecond))[0]?.balance ?? 0n;
}

export function holdsPage(
  versions: Versions,
  { name, after, limit }: OperationOf<'HOLDS'>,
  time: number,
): string {
  const page = new Page<OpenHold>(limit);
  const prefix = `${name},`;
  for (const [key] of walk(versions, 'open', { prefix, after: prefix + after, limit }, time)) {
    const stored = versions.get(keyOf('hold', nameOf(key)), time);
    const { amount, expires, memo } = stored?.value as Hold;
    const hold = {
      name: nameOf(key).slice(prefix.length),
      amount: amount.toString(),
      expires: expires === null ? null : formatTime(expires),
    };
    if (!page.add(memo === undefined ? hold : { ...hold, memo }, memo)) break;
  }
  return toJson(page.items);
}

export function listPage(versions: Versions, listing: Listing, time: number): string {
  const { verb, limit, at, withRules } = listing;
  const page = new Page<ListedRow>(limit);
  for (const [key, row] of walkOwn(versions, listing, time)) {
    const value = formatValue(at === undefined ? row.value : balanceAt(versions, key, row.seq, at));
    const listed: ListedRow = [nameOf(key), value];
    if (withRules && row.rules !== undefined) listed.push(describeAccount(row));
    if (!page.add(listed, verb === 'RECORDS' ? value : '')) break;
  }
  return toJson(page.items);
}

/** A limited key walks each of its prefixes in turn, and so passes over nothing. */
function* walkOwn(versions: Versions, listing: Listing, time: number): Generator<[Key, Row]> {
  const { verb, caller, prefix: asked = '' } = listing;
  let previous: string | undefined;
  for (const own of isLimited(caller) ? [...caller.accounts].sort(compareNames) : ['']) {
    const prefix = own.startsWith(asked) ? own : asked;
    if (!prefix.startsWith(own) || (previous !== undefined && prefix.startsWith(previous))) continue;
    previous = prefix;
    yield* walk(versions, verb === 'ACCOUNTS' ? 'account' : 'record', { ...listing, prefix }, time);
  }
}

/** The keys of a kind that exist at `time`, in order. `limit` is about how many will be taken. */
export function* walk(
  versions: Versions,
  kind: KeyKind,
  { prefix = '', after, limit }: { prefix?: string; after: string; limit: number },
  time: number,
): Generator<[Key, Row]> {
  const step = Math.min(limit, KEYS_PER_FETCH[kind] ?? limit);
  const start = keyOf(kind, prefix);
  let from = after;
  if (compareNames(after, prefix) < 0) {
    from = prefix;
    const exact = versions.get(start, time);
    if (exact !== undefined) yield [start, exact];
  }
  const rows = inSteps<[Key, Row]>(step, (last) =>
    versions.scan(kind, last ? nameOf(last[0]) : from, step, time),
  );
  for (const row of rows) {
    if (!row[0].startsWith(start)) return;
    yield row;
  }
}
