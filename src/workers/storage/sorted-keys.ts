import type { Key } from '../../protocol/keys.js';
import { compareNames } from '../../protocol/names.js';
import { countWhile } from './binary-search.js';

const RUN_LENGTH = 512;

/** A set of keys in code point order, held in short runs so that an insertion moves few of them. */
export class SortedKeys {
  /** In order, and never empty. */
  readonly #runs: Key[][] = [];

  /** The key must be new. */
  add(key: Key): void {
    const at = this.#runFor(key);
    const run = this.#runs[at];
    if (run === undefined) {
      this.#runs.push([key]);
      return;
    }
    run.splice(countUpTo(run, key), 0, key);
    if (run.length > RUN_LENGTH) this.#runs.splice(at + 1, 0, run.splice(RUN_LENGTH / 2));
  }

  /** The key must be present. */
  delete(key: Key): void {
    const at = this.#runFor(key);
    const run = this.#runs[at];
    run?.splice(countUpTo(run, key) - 1, 1);
    if (run?.length === 0) this.#runs.splice(at, 1);
  }

  *after(key: Key): Generator<Key> {
    for (let at = this.#runFor(key); at < this.#runs.length; at++) {
      const run = this.#runs[at] ?? [];
      yield* run.slice(countUpTo(run, key));
    }
  }

  /** The last run that starts at or before the key, or else the first. */
  #runFor(key: Key): number {
    const runs = this.#runs;
    return Math.max(0, countWhile(runs.length, (at) => compareNames(runs[at]?.[0] ?? '', key) <= 0) - 1);
  }
}

function countUpTo(run: readonly Key[], key: Key): number {
  return countWhile(run.length, (at) => compareNames(run[at] ?? '', key) <= 0);
}
