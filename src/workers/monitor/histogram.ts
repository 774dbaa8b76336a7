import type { Durations } from './questions.js';

/** The upper bound of each bucket, in microseconds. One more bucket takes all that is slower. */
export const BOUNDS = [
  100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000, 1_000_000, 2_500_000,
  5_000_000, 10_000_000,
];

/** Counts durations without allocating, because every commit passes through here. */
export class Histogram {
  readonly #buckets = new Float64Array(BOUNDS.length + 1);
  #sum = 0;

  add(microseconds: number): void {
    let index = 0;
    while (microseconds > (BOUNDS[index] ?? Infinity)) index++;
    this.#buckets[index] = (this.#buckets[index] ?? 0) + 1;
    // The wall clock may have jumped back, and a sum must never fall.
    if (microseconds > 0) this.#sum += microseconds;
  }

  read(): Durations {
    return { buckets: [...this.#buckets], sum: this.#sum / 1e6 };
  }
}

/** Estimates a quantile in microseconds, as if each bucket's durations were spread evenly over it. */
export function quantile(buckets: readonly number[], fraction: number): number {
  let rank = fraction * buckets.reduce((sum, count) => sum + count, 0);
  for (const [index, count] of buckets.entries()) {
    if (count > 0 && rank <= count) {
      const low = BOUNDS[index - 1] ?? 0;
      return low + ((BOUNDS[index] ?? low) - low) * (rank / count);
    }
    rank -= count;
  }
  return 0;
}
