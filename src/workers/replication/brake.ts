/** The room that is left should last this many times as long as the log has been crowded so far. */
const RESERVE = 4;
/** About as long as a trim takes when no replica is behind. */
const HEAD_START_MS = 250;
/** Reads wait behind a paused append too. */
const LONGEST_PAUSE_MS = 1000;

/**
 * Slows a leader's appends while its log waits to be trimmed. No one knows how long that will take,
 * so the longer it has taken, the more thinly the remaining room is spread. No I/O.
 */
export class Brake {
  /** Appends are slowed once the log has had this many bytes, */
  crowdedAt = Infinity;
  /** and writes are refused once it has had this many. Trimming raises both. */
  fullAt = Infinity;
  #since: number | undefined;

  /** The milliseconds to wait before `bytes` are added to a log that has had `total`. */
  pause(total: number, bytes: number, now: number): number {
    this.#since = total < this.crowdedAt ? undefined : (this.#since ?? now);
    const room = this.fullAt - total;
    if (this.#since === undefined || room <= 0) return 0;
    const horizon = RESERVE * (now - this.#since + HEAD_START_MS);
    return Math.min(LONGEST_PAUSE_MS, Math.floor((horizon * bytes) / room));
  }
}
