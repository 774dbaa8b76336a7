import { comparePlaces, ENTRY, type Place, placeAt, precedes } from './index-entries.js';
import type { RunWriter } from './run.js';

const NONE = -1;

/** The index entries since the last checkpoint, in a hash table that is no work for the garbage collector. */
export class RecentEntries {
  count = 0;
  #entries = new Float64Array(0);
  /** For each entry, the next with the same hash, in the order of the index. */
  #next = new Int32Array(0);
  /** The first entry of each hash, at or after the slot that the hash names. */
  #slots = new Int32Array(0);

  constructor(expected: number) {
    this.#resize(2 ** Math.ceil(Math.log2(expected + 16)));
  }

  add(hash: number, time: number, address: number): void {
    if (this.count === this.#next.length) this.#resize(2 * this.count);
    const at = ENTRY * this.count;
    this.#entries[at] = hash;
    this.#entries[at + 1] = time;
    this.#entries[at + 2] = address;
    this.#link(this.count++);
  }

  has(hash: number): boolean {
    return this.#first(hash) !== NONE;
  }

  /** As `Run.find`. */
  find(hash: number, after: Place, limit: number): Place[] {
    const places: Place[] = [];
    for (let index = this.#first(hash); index !== NONE && places.length < limit; index = this.#after(index)) {
      const place = placeAt(this.#entries, ENTRY * index);
      if (comparePlaces(place, after) > 0) places.push(place);
    }
    return places;
  }

  writeTo(run: RunWriter): void {
    const hashes = new Float64Array(this.count);
    for (let index = 0; index < this.count; index++) hashes[index] = this.#entries[ENTRY * index] as number;
    hashes.sort();
    for (let done = 0; done < this.count;) {
      const hash = hashes[done] as number;
      for (let index = this.#first(hash); index !== NONE; index = this.#after(index), done++)
        run.add(this.#entries, ENTRY * index);
    }
  }

  #first(hash: number): number {
    return this.#slots[this.#slotOf(hash)] as number;
  }

  #after(index: number): number {
    return this.#next[index] as number;
  }

  #slotOf(hash: number): number {
    const mask = this.#slots.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const index = this.#slots[slot] as number;
      if (index === NONE || this.#entries[ENTRY * index] === hash) return slot;
    }
  }

  /** A log is nearly in the order of time, so an entry seldom has far to go. */
  #link(index: number): void {
    const entries = this.#entries;
    const slot = this.#slotOf(entries[ENTRY * index] as number);
    let previous = NONE;
    let next = this.#slots[slot] as number;
    for (; next !== NONE && precedes(entries, ENTRY * next, entries, ENTRY * index); next = this.#after(next))
      previous = next;
    this.#next[index] = next;
    if (previous === NONE) this.#slots[slot] = index;
    else this.#next[previous] = index;
  }

  #resize(capacity: number): void {
    const entries = new Float64Array(ENTRY * capacity);
    entries.set(this.#entries);
    this.#entries = entries;
    this.#next = new Int32Array(capacity);
    this.#slots = new Int32Array(2 * capacity).fill(NONE);
    for (let index = 0; index < this.count; index++) this.#link(index);
  }
}
