import { type Key, KEY_PREFIXES } from '../../../protocol/data/keys.js';
import { type ByteReader, ByteWriter } from '../bytes.js';
import { Leaf } from './leaf.js';
import type { LeafCache } from './leaf-cache.js';

/** The table of hints grows with the cache, to about this many for each leaf. */
const HINTS_PER_LEAF = 256;
const MOST_HINTS = 2 ** 20;
const PLACE_BITS = 10;
const PLACE_MASK = 2 ** PLACE_BITS - 1;

/**
 * An ordered map from keys to bytes, kept in leaves that split as they fill and go when they empty. The leaves of
 * one kind of key cover its range without a gap, so a lost row cannot pass for a missing account.
 */
export class KeyTable {
  readonly #cache: LeafCache;
  /** By a key's hash: its leaf's slot in the cache, and its place in the leaf. */
  #hints = new Uint32Array(HINTS_PER_LEAF);
  readonly #probe = new ByteWriter();
  readonly #value = new ByteWriter();

  constructor(cache: LeafCache) {
    this.#cache = cache;
  }

  /** Starts each of these kinds of key with one empty leaf. */
  create(prefixes: readonly string[]): void {
    const leaves = prefixes.map((prefix) => new Leaf(prefix, endOfKind(prefix)));
    this.#cache.replace([], leaves);
  }

  get(key: Key): ByteReader | undefined {
    const { leaf, place } = this.#locate(key);
    return place < 0 ? undefined : leaf.value(place);
  }

  /** The keys of the same kind that come after this one, in order. */
  *after(key: Key): Generator<[Key, ByteReader]> {
    const { leaf: start, place } = this.#locate(key);
    let leaf = start;
    for (let index = place < 0 ? ~place : place + 1; ; index = 0) {
      for (; index < leaf.count; index++) yield [leaf.key(index) as Key, leaf.value(index)];
      if (leaf.end === endOfKind(key)) return;
      leaf = this.#cache.leafFor(leaf.end);
    }
  }

  *leaves(): Generator<Leaf> {
    for (const prefix of Object.values(KEY_PREFIXES)) {
      for (let first: string = prefix; first !== endOfKind(prefix);) {
        const leaf = this.#cache.leafFor(first);
        first = leaf.end;
        yield leaf;
      }
    }
  }

  /** Sets a key to what `write` puts out, given its former value. */
  set(key: Key, write: (out: ByteWriter, former: ByteReader | undefined) => void): void {
    const { leaf, place } = this.#locate(key);
    const { weight } = leaf;
    write(this.#value.clear(), place < 0 ? undefined : leaf.value(place));
    this.#probe.count(this.#value.length);
    leaf.put(place, this.#probe, this.#value);
    this.#cache.changed(leaf, weight);
    if (!leaf.overfull) return;
    // Keys that come in rising order would otherwise leave every leaf half empty.
    const appended = ~place === leaf.count - 1;
    this.#cache.replace([leaf], leaf.split(appended ? ~place : leaf.count >>> 1).flatMap(splitToFit));
  }

  delete(key: Key): void {
    const { leaf, place } = this.#locate(key);
    if (place < 0) return;
    leaf.remove(place);
    this.#cache.changed(leaf, leaf.weight);
    if (leaf.count > 0 || leaf.end === endOfKind(key)) return;
    // A queue of records would otherwise leave a trail of empty leaves for every scan to cross.
    const next = this.#cache.leafFor(leaf.end);
    this.#cache.replace([leaf, next], [next.widen(leaf.first)]);
  }

  /**
   * Finds a key's leaf, and its place there as `Leaf.find` gives it. Leaves the key in `#probe`.
   * It first looks where the last two keys with this hash were seen. A wrong hint does no harm: another key is there.
   */
  #locate(key: Key): { leaf: Leaf; place: number } {
    this.#probe.clear().text(key);
    const probe = this.#probe.buffer;
    const hints = this.#hints;
    const bucket = (hash(probe, this.#probe.length) >>> 11) & (hints.length - 2);
    for (let way = bucket; way < bucket + 2; way++) {
      const hint = hints[way] as number;
      const hinted = this.#cache.at(hint >>> PLACE_BITS);
      if (hinted?.holds(hint & PLACE_MASK, probe)) return { leaf: hinted, place: hint & PLACE_MASK };
    }

    const slot = this.#cache.slotFor(key);
    const leaf = this.#cache.at(slot) as Leaf;
    const place = leaf.find(probe);
    if (place >= 0) {
      hints[bucket + 1] = hints[bucket] as number;
      hints[bucket] = (slot << PLACE_BITS) | place;
    }
    if (slot * HINTS_PER_LEAF > hints.length && hints.length < MOST_HINTS)
      this.#hints = new Uint32Array(2 * hints.length);
    return { leaf, place };
  }
}

/** FNV-1a, stirred once more so that the last byte reaches the top bits. */
function hash(bytes: Buffer, length: number): number {
  let sum = 0x811c9dc5 | 0;
  for (let index = 0; index < length; index++) sum = Math.imul(sum ^ (bytes[index] as number), 0x01000193);
  return Math.imul(sum ^ (sum >>> 15), 0x2c1b3c6d);
}

function splitToFit(leaf: Leaf): Leaf[] {
  return leaf.overfull ? leaf.split(leaf.count >>> 1).flatMap(splitToFit) : [leaf];
}

/** A semicolon follows a colon, so `a;` is the first text beyond all that start with `a:`. */
function endOfKind(key: string): string {
  return `${key.charAt(0)};`;
}
