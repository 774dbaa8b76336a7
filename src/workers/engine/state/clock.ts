const TICKS_PER_SECOND = 20;

/**
 * A branch's three senses of time. None needs the wall clock to be right.
 *
 * - Commit times come from a hybrid clock: near the wall clock, but always above every time that
 *   this branch has seen. A transaction so commits later than all those that it depends on.
 * - Ages only decide who wins a conflict.
 * - Durations are counted in ticks, which do not jump.
 */
export class Clock {
  readonly #wall: () => number;
  #time: number;
  #age = 0;
  #ticks = 0;

  constructor(wall: () => number, recovered: number) {
    this.#wall = wall;
    this.#time = recovered;
  }

  /** The latest time seen or proposed here. */
  get time(): number {
    return this.#time;
  }

  propose(): number {
    this.#time = Math.max(this.#time + 1, this.#wall());
    return this.#time;
  }

  observe(time: number): void {
    if (time > this.#time) this.#time = time;
  }

  /** A retry from elsewhere says how long ago it began, so that its client's clock need not agree with ours. */
  nextAge(elapsedMs = 0): number {
    this.#age = Math.max(this.#age + 1, this.#wall());
    return elapsedMs === 0 ? this.#age : Math.max(0, this.#age - elapsedMs * 1000);
  }

  get ticks(): number {
    return this.#ticks;
  }

  tick(): void {
    this.#ticks++;
  }

  /** Whether that many seconds have surely passed since `ticks` had the value `since`. */
  passed(seconds: number, since: number): boolean {
    return this.#ticks - since > seconds * TICKS_PER_SECOND;
  }

  /** Whether a whole tick has passed: longer than a healthy commit takes. */
  lingered(since: number): boolean {
    return this.#ticks - since > 1;
  }
}
