/** Used ids. Each is appended to a log of pages, and found there by the hash of its name or of a tag. */
import { type Key, keyOf } from '../../../../protocol/data/keys.js';
import { hasTag, type Tag } from '../../../../protocol/data/tags.js';
import { isCommitted, type UsedId } from '../../../../protocol/data/used-ids.js';
import type { Row, TagPlace } from '../../../engine/state/store.js';
import { readUsedId, writeUsedId } from '../../id-codec.js';
import type { Backing } from '../backing.js';
import { NumberedRows } from '../numbered-rows.js';
import { PageLog } from '../page-log.js';
import { HashIndex, type IndexSizes, type IndexState } from './hash-index.js';
import { BEFORE_ALL, hashOf, type Place } from './index-entries.js';

/** The store's part of a checkpoint's header. */
export interface IdsState {
  /** Of the hash. It is drawn at random, so that no list of names collides in every ledger. */
  readonly seed: number;
  readonly pages: number;
  readonly index: IndexState;
}

export interface IdSizes extends IndexSizes {
  /** A test may give a poor hash, so that names collide. */
  readonly hash?: typeof hashOf;
}

interface Found {
  readonly key: Key;
  readonly row: Row & { readonly value: UsedId };
  readonly address: number;
  /** The address of the row after it. */
  readonly next: number;
}

export function noIds(seed: number): IdsState {
  return { seed, pages: 0, index: { runs: [], unused: [], nextRow: 0 } };
}

export class IdStore {
  readonly #seed: number;
  readonly #hash: typeof hashOf;
  readonly #pages: PageLog;
  readonly #index: HashIndex;

  constructor(backing: Backing, { seed, pages, index }: IdsState, sizes: IdSizes) {
    this.#seed = seed;
    this.#hash = sizes.hash ?? hashOf;
    this.#pages = new PageLog(new NumberedRows(backing, 'ids'), pages);
    this.#index = new HashIndex(new NumberedRows(backing, 'runs'), index, sizes);
  }

  add(key: Key, time: number, used: UsedId): void {
    const { out, end: address } = this.#pages;
    out.text(key);
    out.time(time);
    writeUsedId(out, used);
    this.#pages.endRow();
    this.#index.add(this.#hash(key, this.#seed), time, address);
    if (used.tags !== undefined && isCommitted(used))
      for (const tag of used.tags) this.#index.add(this.#hashOfTag(tag), time, address);
  }

  /** The id's latest row at or before that time. */
  get(key: Key, time = Infinity): Found | undefined {
    const hash = this.#hash(key, this.#seed);
    if (!this.#index.mayHave(hash)) return undefined;
    for (const place of this.#index.find(hash, BEFORE_ALL, Infinity)) {
      const found = place.time <= time ? this.#read(place.address) : undefined;
      if (found?.key === key) return found;
    }
    return undefined;
  }

  /** As `Store.ids`. */
  after(name: string, limit: number, time: number, horizon: number): Found[] | undefined {
    const rows: Found[] = [];
    let address = name === '' ? 0 : this.get(keyOf('id', name), time)?.next;
    if (address === undefined) return undefined;
    while (address < this.#pages.end && rows.length < limit) {
      const found = this.#read(address);
      if (found.row.time > horizon) break;
      if (found.row.time <= time && this.#isLatest(found, time)) rows.push(found);
      address = found.next;
    }
    return rows;
  }

  /** As `Store.tagged`. */
  tagged(tag: Tag, { time, after }: TagPlace, limit: number): Found[] {
    const hash = this.#hashOfTag(tag);
    const address = after === undefined ? Infinity : (this.get(keyOf('id', after))?.address ?? -1);
    const rows: Found[] = [];
    for (let place: Place | undefined = { time, address }; place !== undefined && rows.length < limit;) {
      const wanted: number = limit - rows.length;
      const places = this.#index.find(hash, place, wanted);
      for (const found of places.map((each) => this.#read(each.address)))
        if (
          isCommitted(found.row.value) &&
          hasTag(found.row.value.tags, tag) &&
          found.address !== rows.at(-1)?.address
        )
          rows.push(found);
      place = places[wanted - 1];
    }
    return rows;
  }

  *pages(): Generator {
    yield* this.#pages.pages();
    yield* this.#index.pages();
  }

  /** Call inside a transaction. */
  save(): IdsState {
    return { seed: this.#seed, pages: this.#pages.save(), index: this.#index.save() };
  }

  #hashOfTag([name, value]: Tag): number {
    return this.#hash(value, this.#hash(name, this.#seed));
  }

  /** Only a refusal can be tried again, which leaves a later row under its id. */
  #isLatest({ key, row, address }: Found, time: number): boolean {
    return isCommitted(row.value) || this.get(key, time)?.address === address;
  }

  #read(address: number): Found {
    const input = this.#pages.readerAt(address);
    const [key, time, value] = [input.text() as Key, input.time(), readUsedId(input)];
    return { key, row: { value, seq: 0, time }, address, next: this.#pages.after(address, input) };
  }
}
