import { LIMITS } from '../../../protocol/limits.js';
import type { Input } from './command-queue.js';

const UNDER_WAY_BYTES = 32 * 1024 * 1024;
/** A name and its figures. */
const ROW_BYTES = 256;

/** One session's share of the budget. */
export interface Claim {
  readonly bytes: number;
  waiting: boolean;
}

/**
 * Bounds the large replies that one connection has asked for. Until they come they do not fill its
 * output, so back-pressure alone would let a client ask for any amount at once.
 */
export class ReplyBudget {
  #underWay = 0;
  #waiting = 0;
  readonly #freed: () => void;

  constructor(freed: () => void) {
    this.#freed = freed;
  }

  /** While true, no further large read starts. */
  get spent(): boolean {
    return this.#underWay >= UNDER_WAY_BYTES;
  }

  admits(input: Input): boolean {
    return !this.spent || largestReply(input) === 0;
  }

  claim(input: Input): Claim | undefined {
    const bytes = largestReply(input);
    this.#underWay += bytes;
    return bytes === 0 ? undefined : { bytes, waiting: false };
  }

  /**
   * A read that waits for a lock must hold back no other, which the lock's holder may be sending.
   * Such reads have a limit of their own instead. Returns false once it is passed.
   */
  park(claim: Claim): boolean {
    this.release(claim);
    claim.waiting = true;
    this.#waiting += claim.bytes;
    return this.#waiting <= LIMITS.waitingReplyBytes;
  }

  release({ bytes, waiting }: Claim): void {
    if (waiting) this.#waiting -= bytes;
    else this.#underWay -= bytes;
    this.#freed();
  }
}

/** About how many bytes a reply can have; zero if it is always short. */
function largestReply(input: Input): number {
  if (!('limit' in input)) return input.verb === 'GET' ? LIMITS.valueBytes : 0;
  const holdsValues = input.verb === 'RECORDS' || input.verb === 'DUMP';
  return Math.min(input.limit * (holdsValues ? LIMITS.valueBytes : ROW_BYTES), LIMITS.pageBytes);
}
