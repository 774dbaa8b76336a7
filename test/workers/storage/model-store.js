import { compareNames } from '../../../dist/protocol/data/names.js';
import { keyOf } from '../../../dist/protocol/data/keys.js';
import { partId } from '../../../dist/protocol/data/transaction-id.js';
import { comparePostings } from '../../../dist/workers/engine/state/feed-order.js';
import { makesEntry } from '../../../dist/workers/engine/state/log.js';
import { SortedSet } from '../../../dist/workers/engine/state/sorted-set.js';
import { Fold } from '../../../dist/workers/storage/fold.js';

/** What a store must answer, worked out in the plainest way. */
export class ModelStore {
  #fold = new Fold();
  #rows = new Map();
  #entries = new Map();
  #keys = new SortedSet(compareNames);
  #postings = new SortedSet(comparePostings);

  take(record) {
    const commit = this.#fold.take(record);
    for (const write of commit?.writes ?? []) this.#write(write, commit);
  }

  recovered(epoch) {
    return { epoch, ...this.#fold.unfinished() };
  }

  get(key) {
    return this.#rows.get(key);
  }

  scan(kind, after, limit) {
    const keys = first(this.#keys.after(keyOf(kind, after)), limit);
    return keys.filter((key) => key.startsWith(keyOf(kind, ''))).map((key) => [key, this.get(key)]);
  }

  ids(after, limit, time) {
    const ids = [...this.#rows].filter(([key, row]) => key.startsWith('i:') && row.time <= time);
    const next = ids.findIndex(([key]) => key === `i:${after}`) + 1;
    return next === 0 && after !== '' ? undefined : ids.slice(next, next + limit);
  }

  history(key, before, limit, until = Infinity) {
    const entries = (this.#entries.get(key) ?? []).filter(({ seq, time }) => seq < before && time <= until);
    return entries.reverse().slice(0, limit);
  }

  postings(after, limit) {
    return first(this.#postings.after(after), limit);
  }

  #write(write, { txn, time }) {
    const { key, value, amount, seq, part, rules, metadata } = write;
    if (this.#rows.delete(key)) this.#keys.delete(key);
    if (value === null) return;
    this.#keys.add(key);
    this.#rows.set(key, { value, seq, time, ...(rules && { rules }) });
    if (!makesEntry(write)) return;
    const entry = {
      seq,
      time,
      txn: partId(txn, part),
      amount,
      balance: value,
      ...(metadata && { metadata }),
    };
    if (!this.#entries.has(key)) this.#entries.set(key, []);
    this.#entries.get(key).push(entry);
    if (!write.unlisted) this.#postings.add({ key, part, ...entry });
  }
}

function first(items, limit) {
  const taken = [];
  for (const item of items) if (taken.push(item) >= limit) break;
  return taken;
}
