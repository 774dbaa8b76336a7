import { DEFAULT_SIZES, hashOf, MemoryBacking, Tables } from './product.js';

/** So few ids fill a page, start a merge and collide that a short run meets all of those. */
const SIZES = {
  ...DEFAULT_SIZES,
  chunkBytes: 200,
  ids: { perPage: 2, leastStep: 2, hash: (text) => hashOf(String(hashOf(text, 0) % 61), 0) },
};
const SAVES_PER_REOPENING = 7;

/** The product's store, in memory. It saves after most commits of ids and watermarks, and now and then reopens what it saved. */
export class SmallStore {
  #backing = new MemoryBacking();
  #tables = new Tables(this.#backing, SIZES, '');
  #commits = 0;
  #saves = 0;

  outbox = { chunk: (number) => this.#tables.outbox.chunk(number), state: this.#tables.outbox.state };

  get current() {
    return this.#tables.store;
  }

  take(record) {
    this.#tables.take([record]);
    const isWorthSaving =
      ['apply', 'watermark'].includes(record.type) || record.writes?.some(({ key }) => key.startsWith('i:'));
    if (!isWorthSaving || ++this.#commits % 3 === 0) return;
    this.#tables.save();
    if (++this.#saves % SAVES_PER_REOPENING === 0) this.#tables = new Tables(this.#backing, SIZES);
    this.outbox.state = this.#tables.outbox.state;
  }

  /** What a branch that started now, in this epoch, would find. */
  recovered(epoch) {
    return { epoch, ...this.#tables.fold.unfinished() };
  }
}

for (const read of ['get', 'scan', 'ids', 'entries', 'tagged', 'history', 'postings']) {
  SmallStore.prototype[read] = function (...query) {
    return this.current[read](...query);
  };
}
