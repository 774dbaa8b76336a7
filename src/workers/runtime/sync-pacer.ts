import type { Load } from '../engine/state/host.js';

/** For this long after a sync, the next one lets input go first. */
const YIELDING_MILLISECONDS = 2;
/** A sync that served this many shows that commits come thick and fast. */
const CROWD = 8;
/** Once this share of a thread's transactions waits, a longer pause would leave it short of work. */
const WAITING_SHARE = 1 / 2;
const LONGEST_PAUSE_MILLISECONDS = 8;

/**
 * Spaces out a busy thread's syncs, so that more commits share each: one costs nearly the same however
 * much it carries. Nothing is promised before its sync, so a later one is as safe as an earlier one.
 */
export class SyncPacer {
  readonly #resume: () => void;
  #pause: NodeJS.Timeout | undefined;
  #lastSync = -Infinity;

  /** `resume` asks for another turn. */
  constructor(resume: () => void) {
    this.#resume = resume;
  }

  /** `hadInput` says that the turn had some, so that more may be at hand. */
  allows({ underWay, awaitingSync }: Load, hadInput: boolean): boolean {
    if (this.#pause !== undefined && awaitingSync < WAITING_SHARE * underWay) return false;
    if (!hadInput || awaitingSync === 0 || performance.now() - this.#lastSync > YIELDING_MILLISECONDS)
      return true;
    this.#resume();
    return false;
  }

  /** Call after a sync, with the load that it found. */
  synced({ awaitingSync }: Load): void {
    this.stop();
    this.#lastSync = performance.now();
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
