/**
 * Moving a live branch to another process. It is two-phase commit once more: the donor, which has the branch,
 * coordinates, and the taker is the one participant.
 *
 *   begin, file, records   the taker copies a checkpoint, and then the log, while the donor serves
 *   drain, halt, records   the donor stops serving, and the taker gets the last of the log
 *                          the taker saves all of it with the attempt's token: its vote
 *   commit                 the donor saves that it has given the branch to that token: the commit point
 *   done                   the taker has heard, and will not ask again
 *
 * Until the commit the donor may give the attempt up and serve again, as a restart does. No record means abort.
 */

export interface MoveStep {
  readonly step: 'begin' | 'file' | 'records' | 'drain' | 'halt' | 'commit' | 'done';
  /** Drawn afresh for each attempt. */
  readonly token: string;
}

/** The next part of the checkpoint or of the log, and how many bytes wait behind it. */
export interface Piece {
  readonly bytes: Buffer;
  readonly left: number;
}

export type MoveAnswer = Piece | boolean;

/** A branch's data on its way out: a checkpoint, and all that has been synced since. */
export interface Outflow {
  file(): Piece;
  /** Whole records. */
  records(): Piece;
  close(): void;
}

/** What the donor does to its branch. */
export interface Leaving {
  /** The token that the branch has durably been given to. */
  readonly givenTo: string | undefined;
  export(): Outflow;
  /** Refuses new work, so that few commits are cut off. */
  drain(): void;
  /** Stops the engine, and syncs all that it has logged. */
  halt(): void;
  /** Starts the next epoch here. */
  resume(): void;
  /** Returns once that is durable. */
  give(token: string): void;
  confirm(): void;
}

export class Donor {
  readonly #branch: Leaving;
  #attempt: { token: string; outflow: Outflow; stage: 'copying' | 'draining' | 'halted' } | undefined;

  constructor(branch: Leaving) {
    this.#branch = branch;
  }

  /** The attempt that keeps the branch from serving, if one does. */
  get stoppedFor(): string | undefined {
    return this.#attempt?.stage === 'copying' ? undefined : this.#attempt?.token;
  }

  take({ step, token }: MoveStep): MoveAnswer {
    const branch = this.#branch;
    const attempt = this.#attempt?.token === token ? this.#attempt : undefined;
    if (step === 'commit' && attempt?.stage === 'halted') {
      // If the write fails, nobody knows whether it has landed, so the branch must not resume.
      this.#attempt = undefined;
      attempt.outflow.close();
      branch.give(token);
    }
    if (step === 'done' && branch.givenTo === token) branch.confirm();
    if (step === 'commit' || step === 'done') return branch.givenTo === token;
    if (branch.givenTo !== undefined) throw new Error('it has moved already');
    if (step === 'begin') {
      this.abort();
      this.#attempt = { token, outflow: branch.export(), stage: 'copying' };
      return true;
    }
    if (attempt === undefined) throw new Error('it has given this move up, or another has begun');
    if (step === 'file' || step === 'records') return attempt.outflow[step]();
    attempt.stage = 'draining';
    branch[step]();
    if (step === 'halt') attempt.stage = 'halted';
    return true;
  }

  /** Gives up that attempt, or any. */
  abort(token = this.#attempt?.token): void {
    const attempt = this.#attempt;
    if (attempt === undefined || attempt.token !== token) return;
    this.#attempt = undefined;
    attempt.outflow.close();
    if (attempt.stage === 'copying') return;
    this.#branch.halt();
    this.#branch.resume();
  }
}

/** What the taker does to its folder. */
export interface Arriving {
  /** The token of an earlier attempt that voted, and never heard the decision. */
  readonly vote: string | undefined;
  /** Throws away what an earlier attempt left. */
  reset(): void;
  write(piece: Piece): void;
  take(records: Buffer): void;
  checkpoint(): void;
  /** Returns once the token, and all that was taken, is durable. */
  prepare(token: string): void;
  /** Makes it the branch's data, from which an ordinary start follows. */
  install(): void;
}

/** If the taker cannot keep up, it stops trying after this much more than it was behind. */
const CHASED_BYTES = 256 * 1024 * 1024;

/** Yields each step, and is given its answer. `together` waits for the other branches that move with this one. */
export function* takeOver(
  here: Arriving,
  fresh: string,
): Generator<MoveStep | 'together', string, MoveAnswer> {
  let token = here.vote;
  if (token === undefined || (yield { step: 'commit', token }) !== true) {
    token = fresh;
    here.reset();
    yield { step: 'begin', token };
    for (let piece; piece?.left !== 0; here.write(piece)) piece = (yield { step: 'file', token }) as Piece;
    yield* catchUp(here, token);
    yield 'together';
    yield* catchUp(here, token);
    // What is saved now need not be saved while the branch stands still.
    here.checkpoint();
    yield 'together';
    yield* catchUp(here, token);
    yield { step: 'drain', token };
    yield { step: 'halt', token };
    yield* catchUp(here, token);
    here.prepare(token);
    if ((yield { step: 'commit', token }) !== true)
      throw new Error('it has given this move up, and serves again');
  }
  here.install();
  return token;
}

function* catchUp(here: Arriving, token: string): Generator<MoveStep, void, MoveAnswer> {
  for (let allowed: number | undefined; allowed === undefined || allowed > 0;) {
    const { bytes, left } = (yield { step: 'records', token }) as Piece;
    here.take(bytes);
    if (left === 0) return;
    allowed = allowed === undefined ? left + CHASED_BYTES : allowed - bytes.length;
  }
}
