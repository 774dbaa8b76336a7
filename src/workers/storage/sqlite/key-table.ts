import { type Key, KEY_PREFIXES } from '../../../protocol/keys.js';
import { type ByteReader, ByteWriter } from '../bytes.js';
import { Leaf } from './leaf.js';
import type { LeafCache } from './leaf-cache.js';

/** An ordered map from keys to bytes, kept in leaves that split as they fill and go when they empty. */
export class KeyTable {
  readonly #cache: LeafCache;
  readonly #probe = new ByteWriter();
  readonly #value = new ByteWriter();

  constructor(cache: LeafCache) {
    this.#cache = cache;
  }

  /** Starts a new table: one empty leaf for each kind of key. */
  create(): void {
    const leaves = Object.values(KEY_PREFIXES).map((prefix) => new Leaf(prefix, endOfKind(prefix)));
    this.#cache.replace([], leaves);
  }

  get(key: Key): ByteReader | undefined {
    const leaf = this.#cache.leafFor(key);
    const place = this.#find(leaf, key);
    return place < 0 ? undefined : leaf.value(place);
  }

  /** The keys of the same kind that come after this one, in order. */
  *after(key: Key): Generator<[Key, ByteReader]> {
    let leaf = this.#cache.leafFor(key);
    const place = this.#find(leaf, key);
    for (let index = place < 0 ? ~place : place + 1; ; index = 0) {
      for (; index < leaf.count; index++) yield [leaf.key(index) as Key, leaf.value(index)];
      if (leaf.end === endOfKind(key)) return;
      leaf = this.#cache.leafFor(leaf.end);
    }
  }

  /** Sets a key to what `write` puts out, given its former value. */
  set(key: Key, write: (out: ByteWriter, former: ByteReader | undefined) => void): void {
    const leaf = this.#cache.leafFor(key);
    const { weight } = leaf;
    const place = this.#find(leaf, key);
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
    const leaf = this.#cache.leafFor(key);
    const place = this.#find(leaf, key);
    if (place < 0) return;
    leaf.remove(place);
    this.#cache.changed(leaf, leaf.weight);
    if (leaf.count > 0 || leaf.end === endOfKind(key)) return;
    // A queue of records would otherwise leave a trail of empty leaves for every scan to cross.
    const next = this.#cache.leafFor(leaf.end);
    this.#cache.replace([leaf, next], [next.widen(leaf.first)]);
  }

  #find(leaf: Leaf, key: Key): number {
    this.#probe.clear().text(key);
    return leaf.find(this.#probe.buffer);
  }
}

function splitToFit(leaf: Leaf): Leaf[] {
  return leaf.overfull ? leaf.split(leaf.count >>> 1).flatMap(splitToFit) : [leaf];
}

/** A semicolon follows a colon, so `a;` is the first text beyond all that start with `a:`. */
function endOfKind(key: string): string {
  return `${key.charAt(0)};`;
}
