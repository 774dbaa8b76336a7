/**
 * Committed state: the store, overlaid by versions held in memory.
 *
 * A key's versions form a chain, newest first. A version stays for one of two reasons: the store
 * has yet to take it in, or an open snapshot may read it. A snapshot's time is never below a commit
 * that was installed before it opened, so with no snapshot open nothing old needs to be kept.
 */
import type { Tag } from '../../../protocol/data/tags.js';
import { type Key, type KeyKind, keyOf, kindOf, nameOf } from '../../../protocol/data/keys.js';
import { LIMITS } from '../../../protocol/data/limits.js';
import { compareNames } from '../../../protocol/data/names.js';
import { partId, type TransactionId } from '../../../protocol/data/transaction-id.js';
import type { Past } from '../../../protocol/language/commands.js';
import { assert } from './assert.js';
import { BusyMap } from './busy-map.js';
import { comparePostings, type PostingPlace } from './feed-order.js';
import { inSteps } from './in-steps.js';
import { makesEntry, type Write } from './log.js';
import { SortedSet } from './sorted-set.js';
import type { Entry, Posting, Row, Store, TagPlace } from './store.js';

export const LATEST = Infinity;
const IDS_PER_FETCH = 64;
const POSTINGS_PER_FETCH = 2048;

interface Version extends Omit<Write, 'key'> {
  readonly time: number;
  readonly txn: TransactionId;
  /** The store has it once a checkpoint reaches this log position. */
  readonly position: number;
  previous: Version | undefined;
}

/** The times at which a snapshot may read: a range until it is pinned. */
export interface Readable {
  readonly from: number;
  readonly to: number;
}

export class Versions {
  readonly #store: Store;
  readonly #snapshots = new Set<Readable>();
  /** Chains whose newest version the store lacks. */
  readonly #recent = new BusyMap<Key, Version>();
  /** Chains that stay only for snapshots. */
  readonly #kept = new Map<Key, Version>();
  /** Those kept keys that have been deleted, and so are missing from the store's scans. */
  readonly #buried = new SortedSet<Key>(compareNames);
  #stored = 0;
  #installed = 0;

  constructor(store: Store) {
    this.#store = store;
  }

  /** The log position at which the store will have all that is installed now. */
  get installed(): number {
    return this.#installed;
  }

  /** The log position that the store has reached. */
  get stored(): number {
    return this.#stored;
  }

  get(key: Key, time: number): Row | undefined {
    const chain = this.#chain(key, time);
    return chain === undefined ? asOf(this.#store.get(key), time) : find(chain, time);
  }

  /** The first `limit` keys of a kind, with names after `after`, that exist at `time`. */
  scan(kind: KeyKind, after: string, limit: number, time: number): [Key, Row][] {
    const rows = new Map<Key, Row>();
    const add = (key: Key, stored: Row | undefined): void => {
      const chain = this.#chain(key, time);
      const visible = chain === undefined ? asOf(stored, time) : find(chain, time);
      if (visible !== undefined) rows.set(key, visible);
    };
    const start = keyOf(kind, after);
    let end: Key | undefined = start;
    // Stored rows may be too new to count, so the store is read until enough do.
    for (
      let step = limit;
      end !== undefined && rows.size < limit;
      step = Math.min(2 * step, LIMITS.pageRows)
    ) {
      const stored = this.#store.scan(kind, nameOf(end), step);
      for (const [key, row] of stored) add(key, row);
      end = stored[step - 1]?.[0];
    }
    // The store lacks the keys that are new, and those that only a snapshot still sees.
    const isInRange = (key: Key): boolean =>
      kindOf(key) === kind && (end === undefined || compareNames(key, end) < 0);
    const enough = rows.size + limit;
    for (const key of this.#buried.after(start)) {
      if (!isInRange(key) || rows.size >= enough) break;
      add(key, undefined);
    }
    for (const key of this.#recent.keys())
      if (isInRange(key) && compareNames(key, start) > 0) add(key, undefined);
    return [...rows].sort(([left], [right]) => compareNames(left, right)).slice(0, limit);
  }

  canListIdsAfter(name: string, time: number): boolean {
    return this.#store.ids(name, 0, time) !== undefined;
  }

  /** As `Store.ids`, to their end. It leaves out those that the store has yet to take in. */
  storedIds(after: string, { time, horizon }: Past): Generator<[Key, Row]> {
    return inSteps(IDS_PER_FETCH, (last) => {
      const rows = this.#store.ids(last ? nameOf(last[0]) : after, IDS_PER_FETCH, time, horizon);
      assert(rows !== undefined, 'ids are listed after one that is stored');
      return rows;
    });
  }

  /** As `Store.entries`, to their end, and likewise only from the store. */
  *storedEntries(after: Pick<Posting, 'key' | 'seq'> | undefined, step: number): Generator<Posting> {
    for (let postings = this.#store.entries(after, step); postings.length > 0;) {
      yield* postings;
      postings = this.#store.entries(postings.at(-1), step);
    }
  }

  /** The keys of an index that only the store has, after a name. About `expected` will be taken. */
  storedKeys(kind: KeyKind, after: string, expected: number): Generator<Key> {
    const step = Math.min(expected, IDS_PER_FETCH);
    return inSteps(step, (last) =>
      this.#store.scan(kind, last ? nameOf(last) : after, step).map(([key]) => key),
    );
  }

  /** As `Store.tagged`, to their end, and likewise only from the store. About `expected` will be taken. */
  storedWithTag(tag: Tag, start: TagPlace, expected: number): Generator<[Key, Row]> {
    const step = Math.min(expected, IDS_PER_FETCH);
    return inSteps(step, (last) =>
      this.#store.tagged(tag, last ? { time: last[1].time, after: nameOf(last[0]) } : start, step),
    );
  }

  /** As `Store.history`. */
  history(key: Key, before: number, limit: number, until = Infinity): Entry[] {
    const entries: Entry[] = [];
    for (const version of this.#unstoredEntries(this.#recent.get(key))) {
      if (version.seq < before && version.time <= until && entries.push(entryOf(version)) === limit)
        return entries;
    }
    return entries.concat(
      this.#store.history(key, entries.at(-1)?.seq ?? before, limit - entries.length, until),
    );
  }

  /** The postings after a place and up to a time, in the order of the feed. About `expected` will be taken. */
  *postings(after: PostingPlace, time: number, expected: number): Generator<Posting> {
    const unstored = this.#unstoredPostings(after, time);
    let next = 0;
    for (const posting of this.#storedPostings(after, time, expected)) {
      for (; next < unstored.length; next++) {
        const order = comparePostings(unstored[next] as Posting, posting);
        if (order > 0) break;
        // A version's position may lie past its record, so the store may have it already.
        if (order < 0) yield unstored[next] as Posting;
      }
      yield posting;
    }
    yield* unstored.slice(next);
  }

  /** Makes a commit's writes visible. The store must not have them yet. */
  install(txn: TransactionId, writes: readonly Write[], time: number, position: number): void {
    if (writes.length > 0) this.#installed = position;
    for (const write of writes) {
      const { key } = write;
      const previous = this.#recent.get(key) ?? (this.#snapshots.size > 0 ? this.#revive(key) : undefined);
      this.#recent.set(key, versionOf(write, txn, time, position, previous));
    }
  }

  checkpointed(position: number): void {
    const judged = this.#stored;
    this.#stored = position;
    if (this.#installed <= position && this.#snapshots.size === 0) return this.#recent.clear();
    for (const [key, chain] of this.#recent) {
      this.#prune(chain, judged);
      if (chain.position > position) continue;
      this.#recent.delete(key);
      if (chain.previous === undefined) continue;
      this.#kept.set(key, chain);
      if (chain.value === null) this.#buried.add(key);
    }
  }

  hold(snapshot: Readable): void {
    this.#snapshots.add(snapshot);
  }

  letGo(snapshot: Readable): void {
    this.#snapshots.delete(snapshot);
    if (this.#snapshots.size > 0) return;
    this.#kept.clear();
    this.#buried.clear();
  }

  /** Drops what only closed snapshots needed, while others are still open. */
  sweep(): void {
    for (const chain of this.#recent.values()) this.#prune(chain, -1);
    for (const [key, chain] of this.#kept) {
      this.#prune(chain, -1);
      if (chain.previous === undefined) this.#unkeep(key);
    }
  }

  #chain(key: Key, time: number): Version | undefined {
    return this.#recent.get(key) ?? (time === LATEST ? undefined : this.#kept.get(key));
  }

  /** The versions of a chain that are history entries which the store lacks, newest first. */
  *#unstoredEntries(chain: Version | undefined): Generator<Version> {
    for (let version = chain; version && version.position > this.#stored; version = version.previous) {
      if (makesEntry(version)) yield version;
    }
  }

  *#storedPostings(after: PostingPlace, time: number, expected: number): Generator<Posting> {
    let place: PostingPlace | undefined = after;
    for (let step = expected; place !== undefined; step *= 2) {
      const postings = this.#store.postings(place, Math.min(step, POSTINGS_PER_FETCH));
      for (const posting of postings) {
        if (posting.time > time) return;
        yield posting;
      }
      place = postings.at(-1);
    }
  }

  #unstoredPostings(after: PostingPlace, time: number): Posting[] {
    const postings: Posting[] = [];
    for (const [key, chain] of this.#recent) {
      for (const version of this.#unstoredEntries(chain)) {
        if (version.time < after.time) break;
        if (version.time > time || version.unlisted) continue;
        const posting = { key, part: version.part, ...entryOf(version) };
        if (comparePostings(posting, after) > 0) postings.push(posting);
      }
    }
    return postings.sort(comparePostings);
  }

  /** What a new write is about to hide from the open snapshots. */
  #revive(key: Key): Version | undefined {
    const kept = this.#kept.get(key);
    if (kept !== undefined) {
      this.#unkeep(key);
      return kept;
    }
    const row = this.#store.get(key);
    if (row === undefined) return undefined;
    const { value, seq, time, rules } = row;
    return versionOf({ key, value, seq, rules, amount: 0n, part: 0 }, '', time, 0, undefined);
  }

  #unkeep(key: Key): void {
    if (this.#kept.get(key)?.value === null) this.#buried.delete(key);
    this.#kept.delete(key);
  }

  /** Versions that were stored by position `judged` have been pruned before, and are left to `sweep`. */
  #prune(chain: Version, judged: number): void {
    let last = chain;
    for (let newer = chain, version = chain.previous; version; newer = version, version = version.previous) {
      if (version.position > this.#stored || this.#isRead(version.time, newer.time)) {
        last = last.previous = version;
      }
      if (version.position <= judged && this.#snapshots.size > 0) {
        last.previous = version.previous;
        return;
      }
    }
    last.previous = undefined;
  }

  #isRead(since: number, until: number): boolean {
    for (const { from, to } of this.#snapshots) if (from < until && to >= since) return true;
    return false;
  }
}

function versionOf(
  { value, seq, amount, part, rules, metadata, unlisted }: Write,
  txn: TransactionId,
  time: number,
  position: number,
  previous: Version | undefined,
): Version {
  return { value, seq, time, amount, txn, part, rules, metadata, unlisted, position, previous };
}

function entryOf({ seq, time, txn, part, amount, value, metadata }: Version): Entry {
  return { seq, time, txn: partId(txn, part), amount, balance: value as bigint, metadata };
}

function find(chain: Version, time: number): Row | undefined {
  let version: Version | undefined = chain;
  while (version !== undefined && version.time > time) version = version.previous;
  return version?.value === null ? undefined : (version as Row | undefined);
}

/** A stored row that is too new, and has no chain, did not exist at that time. */
function asOf(row: Row | undefined, time: number): Row | undefined {
  return row !== undefined && row.time <= time ? row : undefined;
}
