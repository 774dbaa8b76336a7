import type { Duplex } from 'node:stream';
import type { Answer, Question } from './questions.js';

/** One line of the config: a branch, or one replica of it. */
export interface Member {
  readonly branch: string;
  /** Counts from 1. */
  readonly replica: number;
  /** Whether it runs in this process. */
  readonly local: boolean;
}

/** How the HTTP server reaches the cluster. Either call may reject, or never settle. */
export interface Reach {
  /** In the config's order. */
  readonly members: readonly Member[];
  /** Gives what that member's `Monitor.answer` returns. */
  ask(member: Member, question: Question): Promise<Answer>;
  /** Opens a client's connection, with TLS where it is set, and sends nothing on it. */
  connect(member: Member): Promise<Duplex>;
}
