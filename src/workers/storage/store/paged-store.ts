import type { Tag } from '../../../protocol/data/tags.js';
import { formatRules, parseRules } from '../../../protocol/data/accounts.js';
import { isWide } from '../../../protocol/data/amounts.js';
import { type Key, type KeyKind, keyOf, kindOf } from '../../../protocol/data/keys.js';
import { formatValue, parseValueOf } from '../../../protocol/data/values.js';
import type { PostingPlace } from '../../engine/state/feed-order.js';
import { makesEntry, type Write } from '../../engine/state/log.js';
import { ruleIndexKey } from '../../engine/state/rule-index.js';
import type { Entry, Posting, Row, Store, TagPlace } from '../../engine/state/store.js';
import type { ByteReader } from '../bytes.js';
import type { Commit } from '../fold.js';
import { type HistoryPages, type Links, STRIDES } from './history-pages.js';
import type { IdStore } from './ids/id-store.js';
import type { KeyTable } from './key-table.js';
import { TimeIndex } from './time-index.js';

/**
 * Committed state, in leaves, history pages and a store of ids. In a leaf, a key's value is its commit time, followed by its
 * text or, for an account, by its balance, its number of history entries, its links to them, any high word and any rules.
 */
export class PagedStore implements Store {
  readonly #table: KeyTable;
  readonly #history: HistoryPages;
  readonly #times: TimeIndex;
  readonly #ids: IdStore;
  /** Of the account that is being written. */
  readonly #links: Links = noLinks();

  constructor(table: KeyTable, history: HistoryPages, ids: IdStore) {
    this.#ids = ids;
    this.#table = table;
    this.#history = history;
    this.#times = new TimeIndex(table, history);
  }

  get(key: Key): Row | undefined {
    if (kindOf(key) === 'id') return this.#ids.get(key)?.row;
    const input = this.#table.get(key);
    return input && readRow(key, input);
  }

  scan(kind: KeyKind, after: string, limit: number): [Key, Row][] {
    const page: [Key, Row][] = [];
    for (const [key, input] of this.#table.after(keyOf(kind, after))) {
      if (page.length >= limit) break;
      page.push([key, readRow(key, input)]);
    }
    return page;
  }

  ids(after: string, limit: number, time: number, horizon = Infinity): [Key, Row][] | undefined {
    return this.#ids.after(after, limit, time, horizon)?.map(({ key, row }) => [key, row]);
  }

  entries(after: Pick<Posting, 'key' | 'seq'> | undefined, limit: number): Posting[] {
    const postings: Posting[] = [];
    const take = (posting: Posting): number => postings.push(posting);
    if (after === undefined) {
      this.#history.readRun(0, limit, take);
      return postings;
    }
    const [count, links] = this.#linksOf(after.key);
    if (after.seq < 1 || after.seq > count) return [];
    this.#history.readRun(this.#history.addressOf(links, count, after.seq), limit + 1, take);
    return postings.slice(1);
  }

  tagged(tag: Tag, place: TagPlace, limit: number): [Key, Row][] {
    return this.#ids.tagged(tag, place, limit).map(({ key, row }) => [key, row]);
  }

  history(key: Key, before: number, limit: number, until = Infinity): Entry[] {
    const [seq, links] = this.#linksOf(key);
    const count = until === Infinity ? seq : this.#history.rewind(links, seq, until);
    return this.#history.read(links, count, Math.min(count, before - 1), limit);
  }

  postings(after: PostingPlace, limit: number): Posting[] {
    return this.#times.postings(after, limit);
  }

  /** Call before the leaves are saved. */
  closeSpan(): void {
    this.#times.close();
  }

  apply(commit: Commit): void {
    for (const write of inReadingOrder(commit.writes)) {
      const { key, value } = write;
      if (value === null) this.#table.delete(key);
      else if (typeof value === 'bigint') this.#setBalance(write, value, commit);
      else if (typeof value === 'object' && 'outcome' in value) this.#ids.add(key, commit.time, value);
      else this.#setText(key, formatValue(value), commit.time);
    }
  }

  #linksOf(key: Key): [count: number, links: Links] {
    const input = this.#table.get(key);
    input?.skip(TIME_AND_BALANCE_BYTES);
    return [readCount(input), readLinks(input, noLinks())];
  }

  #setText(key: Key, text: string, time: number): void {
    this.#table.set(key, (out) => {
      out.time(time);
      out.text(text);
    });
    if (kindOf(key) === 'rules') this.#setText(ruleIndexKey(key, text, time), '', time);
  }

  #setBalance(write: Write, balance: bigint, commit: Commit): void {
    const { key, seq, rules } = write;
    const address = makesEntry(write) ? this.#history.end : -1;
    this.#table.set(key, (out, former) => {
      former?.skip(TIME_AND_BALANCE_BYTES);
      assertNextEntry(write, readCount(former));
      const links = readLinks(former, this.#links);
      if (address >= 0) this.#history.append(links, write, balance, commit);
      out.time(commit.time);
      const wide = isWide(balance);
      out.money(balance, wide);
      out.uint48(seq + (rules === undefined ? 0 : HAS_RULES) + (wide ? HAS_HIGH_WORD : 0));
      for (const link of links) out.uint48(link);
      if (wide) out.highWord(balance);
      if (rules !== undefined) out.text(formatRules(rules));
    });
    if (write.unlisted) this.#times.close();
    else if (address >= 0) this.#times.add(address, commit.time);
  }
}

const MANY_WRITES = 4096;
const TIME_AND_BALANCE_BYTES = 16;
const LINKS_BYTES = 6 * STRIDES.length;
/** Flags in the top bits of an account's number of entries. */
const [HAS_HIGH_WORD, HAS_RULES] = [2 ** 46, 2 ** 47];

/**
 * The feed gives a transaction's entries by account. Were a large one stored as it was written, each entry could
 * cost the reading of a page. A batch is left as it is, since the feed gives that part by part.
 */
function inReadingOrder(writes: readonly Write[]): readonly Write[] {
  if (writes.length < MANY_WRITES || writes[0]?.part !== writes.at(-1)?.part) return writes;
  const byKey = new Map<Key, Write[]>();
  for (const write of writes) {
    const others = byKey.get(write.key);
    if (others === undefined) byKey.set(write.key, [write]);
    else others.push(write);
  }
  const ordered: Write[] = [];
  for (const key of [...byKey.keys()].sort()) for (const write of byKey.get(key) ?? []) ordered.push(write);
  return ordered;
}

/** History entries are found by counting, so a gap in an account's would hide or misplace the rest. */
function assertNextEntry(write: Write, entries: number): void {
  if (write.seq === (makesEntry(write) ? entries + 1 : entries)) return;
  throw new Error(`the log gives ${write.key} history entry ${write.seq} after ${entries}`);
}

function readRow(key: Key, input: ByteReader): Row {
  const time = input.time();
  if (kindOf(key) !== 'account') return { value: parseValueOf(key, input.text()), seq: 0, time };
  const low = input.money();
  const stored = input.uint48();
  if (stored < HAS_HIGH_WORD) return { value: low, seq: stored, time };
  input.skip(LINKS_BYTES);
  const flags = stored - withoutFlags(stored);
  const [value, seq] = [flags === HAS_RULES ? low : input.widen(low), stored - flags];
  return flags < HAS_RULES ? { value, seq, time } : { value, seq, time, rules: parseRules(input.text()) };
}

function readCount(input: ByteReader | undefined): number {
  return withoutFlags(input?.uint48() ?? 0);
}

function withoutFlags(stored: number): number {
  const rest = stored < HAS_RULES ? stored : stored - HAS_RULES;
  return rest < HAS_HIGH_WORD ? rest : rest - HAS_HIGH_WORD;
}

function noLinks(): Links {
  return STRIDES.map(() => 0);
}

function readLinks(input: ByteReader | undefined, links: Links): Links {
  for (let level = 0; level < links.length; level++) links[level] = input?.uint48() ?? 0;
  return links;
}
