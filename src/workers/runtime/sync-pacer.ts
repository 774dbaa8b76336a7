import type { Load } from '../engine/state/host.js';

/** A sync that served this many shows that commits come thick and fast. */
const CROWD = 8;
/** Once this share of a branch's transactions waits, a longer pause would leave it short of work. */
const WAITING_SHARE = 1 / 2;
const LONGEST_PAUSE_MILLISECONDS = 8;

/**
 * Spaces out a busy branch's syncs, so that more commits share each: one costs nearly the same however
 * much it carries. Nothing is promised before its sync, so a later one is as safe as an earlier one.
 */
export class SyncPacer {
  readonly #resume: () => void;
  #pause: NodeJS.Timeout | undefined;

  /** `resume` is called when a pause runs out. */
  constructor(resume: () => void) {
    this.#resume = resume;
  }

  allows({ underWay, awaitingSync }: Load): boolean {
    return this.#pause === undefined || awaitingSync >= WAITING_SHARE * underWay;
  }

  /** Call after a sync, with the load that it found. */
  synced({ awaitingSync }: Load): void {
    this.stop();
    if (awaitingSync < CROWD) return;
    this.#pause = setTimeout(() => {
      this.stop();
      this.#resume();
    }, LONGEST_PAUSE_MILLISECONDS);
  }

  stop(): void {
    clearTimeout(this.#pause);
    this.#pause = undefined;
  }
}
