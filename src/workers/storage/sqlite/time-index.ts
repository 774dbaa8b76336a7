/**
 * Finds history entries by commit time. The pages are in the order of the log, which is only nearly that of
 * time. A key for each entry would cost more than the entry, so there is one for each span: a run of
 * neighbours with times close together. Its name begins with its oldest time.
 */
import { keyOf, nameOf, sortable } from '../../../protocol/keys.js';
import type { Posting, Stretch } from '../../engine/state/store.js';
import type { HistoryPages } from './history-pages.js';
import type { KeyTable } from './key-table.js';

// A reader looks this far back for spans, so it is part of the format.
const SPAN_MICROSECONDS = 250_000;
const SPAN_ENTRIES = 64;

interface Span {
  readonly address: number;
  count: number;
  oldest: number;
  newest: number;
}

export class TimeIndex {
  readonly #table: KeyTable;
  readonly #history: HistoryPages;
  #open: Span | undefined;

  constructor(table: KeyTable, history: HistoryPages) {
    this.#table = table;
    this.#history = history;
  }

  /** Takes the entry after the last one that was added, unless `close` came between. */
  add(address: number, time: number): void {
    const span = this.#open;
    const fits = span && time - span.oldest <= SPAN_MICROSECONDS && span.newest - time <= SPAN_MICROSECONDS;
    if (fits && span.count < SPAN_ENTRIES) {
      span.count++;
      span.oldest = Math.min(span.oldest, time);
      span.newest = Math.max(span.newest, time);
    } else {
      this.close();
      this.#open = { address, count: 1, oldest: time, newest: time };
    }
  }

  close(): void {
    if (this.#open === undefined) return;
    const { address, count, oldest, newest } = this.#open;
    this.#open = undefined;
    this.#table.set(keyOf('span', `${sortable(oldest)},${address}`), (out) => {
      out.count(count);
      out.count(newest - oldest);
    });
  }

  postings(from: number, limit: number): Stretch {
    const found: Posting[] = [];
    const take = ({ address, count, newest }: Span): void => {
      if (newest >= from)
        found.push(...this.#history.readRun(address, count).filter(({ time }) => time >= from));
    };
    let [reached, until] = [from, Infinity];
    for (const [key, input] of this.#table.after(keyOf('span', sortable(from - SPAN_MICROSECONDS)))) {
      const [oldest = 0, address = 0] = nameOf(key).split(',').map(Number);
      if (found.length >= limit && oldest > reached) {
        until = oldest;
        break;
      }
      reached = Math.max(reached, oldest);
      take({ address, count: input.count(), oldest, newest: oldest + input.count() });
    }
    if (this.#open !== undefined && this.#open.oldest < until) take(this.#open);
    return { postings: found.filter(({ time }) => time < until), until };
  }
}
