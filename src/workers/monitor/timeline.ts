import { quantile } from './histogram.js';
import type { Activity, Counts, Sample } from './questions.js';
import type { Overview, Percentiles } from './views.js';

const SECONDS_KEPT = 120;

const secondOf = (microseconds: number): number => Math.floor(microseconds / 1e6);

/** The last two minutes of one branch, so that a page has a past to show as soon as it opens. */
export class Timeline {
  #samples: Sample[] = [];
  #second: number;
  #before: Counts;

  constructor(now: number, counts: Counts) {
    this.#second = secondOf(now);
    this.#before = counts;
  }

  get samples(): Sample[] {
    return this.#samples;
  }

  /** Closes the open second, if the clock has left it. */
  advance(now: number, counts: Counts): void {
    if (secondOf(now) === this.#second) return;
    const sample = difference(this.#second, this.#before, counts);
    this.#second = secondOf(now);
    this.#before = counts;
    const busy = sample.commits > 0 || Object.keys(sample.aborts).length > 0;
    if (busy) this.#samples = [...this.#samples.slice(1 - SECONDS_KEPT), sample];
  }
}

function difference(second: number, before: Counts, after: Counts): Sample {
  const earlier: Record<string, number> = before.aborts;
  const aborts = Object.entries(after.aborts)
    .map(([reason, count]) => [reason, count - (earlier[reason] ?? 0)] as const)
    .filter(([, count]) => count > 0);
  return {
    second,
    commits: after.commits - before.commits,
    aborts: Object.fromEntries(aborts),
    commitLatency: after.commitLatency.buckets.map(
      (count, index) => count - (before.commitLatency.buckets[index] ?? 0),
    ),
  };
}

/** Adds up the branches' timelines. Each is placed by its own clock, so skew does not shift it. */
export function mergeTimelines(activities: readonly Activity[]): Pick<Overview, 'seconds' | 'latency'> {
  const slots = Array.from({ length: SECONDS_KEPT }, (): Sample[] => []);
  for (const { now, samples } of activities) {
    for (const sample of samples) slots[SECONDS_KEPT - (secondOf(now) - sample.second)]?.push(sample);
  }
  const seconds = slots.map((samples) => {
    const aborts: Record<string, number> = {};
    for (const [reason, count] of samples.flatMap((sample) => Object.entries(sample.aborts))) {
      aborts[reason] = (aborts[reason] ?? 0) + count;
    }
    const commits = samples.reduce((sum, sample) => sum + sample.commits, 0);
    return { commits, aborts, latency: percentiles(samples) };
  });
  return { seconds, latency: percentiles(slots.flat()) };
}

function percentiles(samples: readonly Sample[]): Percentiles | null {
  const buckets: number[] = [];
  for (const { commitLatency } of samples) {
    commitLatency.forEach((count, index) => (buckets[index] = (buckets[index] ?? 0) + count));
  }
  if (!buckets.some((count) => count > 0)) return null;
  return { median: Math.round(quantile(buckets, 0.5)), p99: Math.round(quantile(buckets, 0.99)) };
}
