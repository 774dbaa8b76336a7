import { LIMITS } from '../../../protocol/limits.js';

/** Undefined stands for the one session of a plain connection. */
export type Tag = string | undefined;

/** For BEGIN RETRY: the age of each session's last transaction, if that was aborted. */
export class Retries {
  readonly #ages = new Map<Tag, number>();

  remember(tag: Tag, age: number | undefined): void {
    if (age === undefined) return void this.#ages.delete(tag);
    // A client that never reuses a tag must not fill memory. To lose an age costs only priority.
    if (this.#ages.size >= LIMITS.sessionsPerConnection) this.#ages.clear();
    this.#ages.set(tag, age);
  }

  recall(tag: Tag): number | undefined {
    return this.#ages.get(tag);
  }
}
