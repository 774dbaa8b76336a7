import { countWhile } from './binary-search.js';

const RUN_LENGTH = 512;

/** Items in order, held in short runs so that an insertion moves few of them. */
export class SortedSet<Item> {
  readonly #compare: (left: Item, right: Item) => number;
  /** In order, and never empty. */
  readonly #runs: Item[][] = [];

  constructor(compare: (left: Item, right: Item) => number) {
    this.#compare = compare;
  }

  /** The item must be new. */
  add(item: Item): void {
    const at = this.#runFor(item);
    const run = this.#runs[at];
    if (run === undefined) {
      this.#runs.push([item]);
      return;
    }
    run.splice(this.#countUpTo(run, item), 0, item);
    if (run.length > RUN_LENGTH) this.#runs.splice(at + 1, 0, run.splice(RUN_LENGTH / 2));
  }

  /** The item must be present. */
  delete(place: Item): void {
    const at = this.#runFor(place);
    const run = this.#runs[at];
    run?.splice(this.#countUpTo(run, place) - 1, 1);
    if (run?.length === 0) this.#runs.splice(at, 1);
  }

  clear(): void {
    this.#runs.length = 0;
  }

  *after(place: Item): Generator<Item> {
    for (let at = this.#runFor(place); at < this.#runs.length; at++) {
      const run = this.#runs[at] ?? [];
      yield* run.slice(this.#countUpTo(run, place));
    }
  }

  /** The last run that starts at or before the place, or else the first. */
  #runFor(place: Item): number {
    const runs = this.#runs;
    return Math.max(0, countWhile(runs.length, (at) => this.#compare(runs[at]?.[0] as Item, place) <= 0) - 1);
  }

  #countUpTo(run: readonly Item[], place: Item): number {
    return countWhile(run.length, (at) => this.#compare(run[at] as Item, place) <= 0);
  }
}
