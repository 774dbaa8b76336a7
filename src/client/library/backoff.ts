import type { RetryOptions } from '../api.js';
import * as time from '../connection/real-time.js';
import { type BranchlineError, ConflictError, UnavailableError } from '../errors.js';
import { checkCount } from './arguments.js';

export interface RetryPolicy {
  readonly retries: number;
  readonly onRetry: RetryOptions['onRetry'];
  readonly patienceMs: number;
}

const DEFAULT_RETRIES = 100;
const LONGEST_PAUSE_MS = { usual: 500, slowCluster: 5000 };
const FIRST_PAUSE_MS = { conflict: 2, unavailable: 20 };

export function defaultPolicy(patienceMs: number): RetryPolicy {
  return { retries: DEFAULT_RETRIES, onRetry: undefined, patienceMs };
}

/** A bank's options stand above the defaults, and a call's above the bank's. */
export function retryPolicy(base: RetryPolicy, { retries, onRetry }: RetryOptions): RetryPolicy {
  if (retries === undefined && onRetry === undefined) return base;
  return {
    retries: checkCount('retries', retries ?? base.retries, 0, Number.MAX_SAFE_INTEGER),
    onRetry: onRetry ?? base.onRetry,
    patienceMs: base.patienceMs,
  };
}

export function isTransient(error: unknown): error is ConflictError | UnavailableError {
  return error instanceof ConflictError || error instanceof UnavailableError;
}

/** Counts one call's failed attempts, and says whether and when to try again. */
export class Backoff {
  readonly #policy: RetryPolicy;
  #attempt = 0;
  #attemptBegan: number | undefined;
  #unavailableSince: number | undefined;

  constructor(policy: RetryPolicy) {
    this.#policy = policy;
  }

  /** Gives the pause before the next attempt, or throws `error` if there is to be none. */
  pauseAfter(error: BranchlineError): number {
    const { retries, onRetry, patienceMs } = this.#policy;
    const attempt = ++this.#attempt;
    const unavailable = error instanceof UnavailableError;
    const now = time.now();
    this.#unavailableSince = unavailable ? (this.#unavailableSince ?? now) : undefined;
    const outOfPatience = this.#unavailableSince !== undefined && now - this.#unavailableSince >= patienceMs;
    if (attempt > retries || outOfPatience) {
      if (attempt > 1) error.message += ` (gave up after ${attempt} attempts)`;
      throw error;
    }
    // Anywhere below a ceiling that doubles, so that those who collided do not come back together.
    const ceiling = FIRST_PAUSE_MS[unavailable ? 'unavailable' : 'conflict'] * 2 ** (attempt - 1);
    const longest = longestPause(error, now - (this.#attemptBegan ?? now));
    const delayMs = Math.ceil(Math.random() * Math.min(ceiling, longest));
    this.#attemptBegan = now + delayMs;
    onRetry?.({ attempt, error, delayMs });
    return delayMs;
  }
}

/** Where nobody may wait, rivals get through only if their pauses are long beside an attempt's own length. */
function longestPause(error: BranchlineError, attemptMs: number): number {
  const { usual, slowCluster } = LONGEST_PAUSE_MS;
  return error.code === 'conflict' ? Math.min(Math.max(usual, 50 * attemptMs), slowCluster) : usual;
}
