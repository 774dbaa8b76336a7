import { type Key, KEY_PREFIXES, type KeyKind, keyOf } from '../../protocol/keys.js';
import { partId } from '../../protocol/transaction-id.js';
import type { LogRecord, Recovered, Write } from '../engine/log.js';
import type { Entry, Row, Store } from '../engine/store.js';
import { type Commit, Fold } from './fold.js';
import { SortedKeys } from './sorted-keys.js';

/** What a log amounts to, kept in memory. It does no I/O and reads no clock. */
export class MemoryStore implements Store {
  readonly #fold = new Fold();
  readonly #rows = new Map<Key, Row>();
  readonly #order = new SortedKeys();
  /** Oldest first, so the entry with seq n is at n - 1. */
  readonly #histories = new Map<Key, Entry[]>();

  /** Takes in the next durable record. */
  take(record: LogRecord): void {
    const commit = this.#fold.take(record);
    if (commit !== undefined) for (const write of commit.writes) this.#write(write, commit);
  }

  /** What a branch that started now, in this epoch, would find. */
  recovered(epoch: number): Recovered {
    return { epoch, ...this.#fold.unfinished() };
  }

  get(key: Key): Row | undefined {
    return this.#rows.get(key);
  }

  scan(kind: KeyKind, after: string, limit: number): [Key, Row][] {
    const page: [Key, Row][] = [];
    for (const key of this.#order.after(keyOf(kind, after))) {
      if (page.length >= limit || !key.startsWith(KEY_PREFIXES[kind])) break;
      page.push([key, this.#rows.get(key) as Row]);
    }
    return page;
  }

  history(key: Key, before: number, limit: number): Entry[] {
    const entries = this.#histories.get(key) ?? [];
    const end = Math.max(0, Math.min(entries.length, before - 1));
    return entries.slice(Math.max(0, end - limit), end).reverse();
  }

  #write({ key, value, amount, seq, part }: Write, { txn, time }: Commit): void {
    if (value === null) {
      if (this.#rows.delete(key)) this.#order.delete(key);
      return;
    }
    const known = this.#rows.size;
    this.#rows.set(key, { value, seq, time });
    if (this.#rows.size > known) this.#order.add(key);
    if (amount === 0n || typeof value !== 'bigint') return;

    const entry = { seq, time, txn: partId(txn, part), amount, balance: value };
    const entries = this.#histories.get(key);
    if (entries === undefined) this.#histories.set(key, [entry]);
    else entries.push(entry);
  }
}
