import type { Engine } from '../engine/state/host.js';

/** Runs something that gives the engine input, and sees to it that a turn follows. */
export type Feed = (input: (engine: Engine) => void) => void;

export interface TurnSteps {
  /** False once the engine may no longer act for its branch. */
  entitled(): boolean;
  endTurn(engine: Engine): void;
  fail(error: Error): void;
}

/**
 * Gives an engine each input as it comes, and ends the turn once, when the event loop has no more
 * at hand. So the busier a branch is, the more work shares each message, write and sync.
 */
export class TurnLoop {
  readonly #engine: Engine;
  readonly #steps: TurnSteps;
  #state: 'idle' | 'due' | 'halted' = 'idle';

  constructor(engine: Engine, steps: TurnSteps) {
    this.#engine = engine;
    this.#steps = steps;
  }

  get halted(): boolean {
    return this.#state === 'halted';
  }

  readonly feed: Feed = (input) => {
    if (this.#state === 'idle') {
      this.#state = 'due';
      setImmediate(this.#turn);
    }
    this.#run(input);
  };

  /** For good: an engine that has missed an input, or thrown, cannot be trusted with another. */
  halt(): void {
    this.#state = 'halted';
  }

  readonly #turn = (): void => {
    if (this.#state !== 'due') return;
    this.#state = 'idle';
    this.#run(this.#endTurn);
  };

  readonly #endTurn = (engine: Engine): void => this.#steps.endTurn(engine);

  #run(step: (engine: Engine) => void): void {
    if (this.halted || !this.#steps.entitled()) return this.halt();
    try {
      step(this.#engine);
    } catch (error) {
      this.halt();
      this.#steps.fail(error as Error);
    }
  }
}
