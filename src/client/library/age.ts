import { aborted } from '../../protocol/replies.js';
import type { Answer } from '../connection/answer.js';
import { now } from '../connection/real-time.js';
import type { TaggedSession } from '../connection/tagged-session.js';

/** Begins each attempt of one transaction at the age of the first, so that it cannot lose for ever. */
export class Age {
  #firstBegan: number | undefined;
  #refused = false;

  /** A session that ran the last attempt `remembers` the age. Any other is told how much time has passed. */
  begin(session: TaggedSession, remembers: boolean, receive: (answer: Answer) => void): void {
    if (remembers) return session.send('BEGIN RETRY', receive);
    if (this.#firstBegan === undefined || this.#refused) {
      this.#firstBegan = now();
      return session.send('BEGIN', receive);
    }
    session.send(`BEGIN RETRY ${Math.ceil(now() - this.#firstBegan)}`, (answer) => {
      // An older server does not know this form. The next attempt does without it.
      this.#refused = answer.kind === 'error' && answer.code === 'syntax';
      receive(this.#refused ? aborted('unavailable') : answer);
    });
  }
}
