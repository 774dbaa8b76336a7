import type { BranchStatus } from '../../protocol/status.js';
import type { Observer } from '../engine/host.js';
import type { Answer, Question } from './questions.js';
import { Tally } from './tally.js';

export type { Answer, Question };

export interface MonitorOptions {
  /** False for a branch without `--http`: it then records nothing until another branch's console asks. */
  readonly awake: boolean;
  /** The same clock as the engine's `Host.now`. */
  now(): number;
  status(): BranchStatus;
}

/** Watches one branch through the engine's hooks, across its terms of office, and answers questions. */
export class Monitor {
  readonly #options: MonitorOptions;
  readonly #tally = new Tally();
  #awake: boolean;

  /** The hooks are bound, so they may be spread into another observer. */
  readonly observer: Required<Pick<Observer, 'message' | 'ended' | 'waited'>> = {
    message: () => undefined,
    ended: (ending) => {
      if (this.#awake) this.#tally.ended(ending, this.#options.now());
    },
    waited: () => {
      if (this.#awake) this.#tally.waited();
    },
  };

  constructor(options: MonitorOptions) {
    this.#options = options;
    this.#awake = options.awake;
  }

  /** The log took this long to become durable. */
  synced(milliseconds: number): void {
    if (this.#awake) this.#tally.synced(milliseconds * 1000);
  }

  answer(question: Question): Answer {
    this.#awake = true;
    const status = this.#options.status();
    return question.about === 'status' ? status : { status, counts: this.#tally.read() };
  }

  close(): void {
    this.#awake = false;
  }
}
