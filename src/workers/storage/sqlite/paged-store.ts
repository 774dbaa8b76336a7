import { type Key, type KeyKind, keyOf, kindOf } from '../../../protocol/keys.js';
import type { Write } from '../../engine/state/log.js';
import type { Entry, Row, Store } from '../../engine/state/store.js';
import type { ByteReader } from '../bytes.js';
import { assertNextEntry, type Commit } from '../fold.js';
import { type HistoryPages, type Links, STRIDES } from './history-pages.js';
import type { KeyTable } from './key-table.js';

/**
 * Committed state, in leaves and history pages. A key's value is its commit time, followed by its
 * text or, for an account, by its balance, its number of history entries and its links to them.
 */
export class PagedStore implements Store {
  readonly #table: KeyTable;
  readonly #history: HistoryPages;

  constructor(table: KeyTable, history: HistoryPages) {
    this.#table = table;
    this.#history = history;
  }

  get(key: Key): Row | undefined {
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

  history(key: Key, before: number, limit: number): Entry[] {
    const input = this.#table.get(key);
    if (input === undefined) return [];
    const { seq } = readRow(key, input);
    return this.#history.read(readLinks(input), seq, Math.min(seq, before - 1), limit);
  }

  apply(commit: Commit): void {
    for (const write of commit.writes) {
      const { key, value } = write;
      if (value === null) this.#table.delete(key);
      else if (typeof value === 'bigint') this.#setBalance(write, value, commit);
      else this.#setText(key, value, commit.time);
    }
  }

  #setText(key: Key, text: string, time: number): void {
    this.#table.set(key, (out) => {
      out.time(time);
      out.text(text);
    });
  }

  #setBalance(write: Write, balance: bigint, commit: Commit): void {
    this.#table.set(write.key, (out, former) => {
      former?.skip(TIME_AND_BALANCE_BYTES);
      assertNextEntry(write, former?.uint48() ?? 0);
      const links = readLinks(former);
      if (write.amount !== 0n) this.#history.append(links, write, balance, commit);
      out.time(commit.time);
      out.money(balance);
      out.uint48(write.seq);
      for (const link of links) out.uint48(link);
    });
  }
}

const TIME_AND_BALANCE_BYTES = 16;

function readRow(key: Key, input: ByteReader): Row {
  const time = input.time();
  if (kindOf(key) === 'account') return { value: input.money(), seq: input.uint48(), time };
  return { value: input.text(), seq: 0, time };
}

function readLinks(input: ByteReader | undefined): Links {
  return STRIDES.map(() => input?.uint48() ?? 0);
}
