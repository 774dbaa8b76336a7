import { createHistogram } from 'node:perf_hooks';

/** One commit in this many is timed. */
const LATENCY_SAMPLING = 10;

export class Tally {
  commits = 0;
  aborts = 0;
  slowest = 0;
  #microseconds = createHistogram();

  committed(milliseconds) {
    if (milliseconds > this.slowest) this.slowest = milliseconds;
    if (this.commits++ % LATENCY_SAMPLING === 0)
      this.#microseconds.record(Math.ceil(milliseconds * 1000) || 1);
  }

  aborted() {
    this.aborts++;
  }

  reset() {
    this.commits = this.aborts = this.slowest = 0;
    this.#microseconds.reset();
  }

  /** In milliseconds. */
  latency(percentile) {
    return this.#microseconds.percentile(percentile) / 1000;
  }
}
