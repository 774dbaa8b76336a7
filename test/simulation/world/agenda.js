export const MILLISECOND = 1000;
export const SECOND = 1000 * MILLISECOND;

/** Simulated time, in microseconds, and what is due to happen in it. Equal times keep their order. */
export class Agenda {
  now = 0;
  /** Latest first, so that the next event comes off the end. */
  #events = [];

  at(time, action) {
    let index = this.#events.length;
    for (; index > 0 && this.#events[index - 1].time <= time; index--) {
      this.#events[index] = this.#events[index - 1];
    }
    this.#events[index] = { time, action };
  }

  after(delay, action) {
    this.at(this.now + delay, action);
  }

  /** Returns false if the deadline comes first. */
  runUntil(isDone, deadline) {
    while (!isDone()) {
      if (this.#events.length === 0 || this.#events.at(-1).time > deadline) return false;
      const { time, action } = this.#events.pop();
      this.now = Math.max(this.now, time);
      action();
    }
    return true;
  }
}
