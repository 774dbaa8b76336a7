import { describe, isFailure, isOneLine } from '../checker/attempt.js';
import { Violation } from '../checker/violation.js';

/** Pairs one session's replies with its commands, by the wire's rules, and so fills in its attempts. */
export class Transcript {
  #tagged;
  #stamp;
  /** The steps that await a reply, oldest first. */
  #pending = [];
  #latest;

  constructor({ tagged, stamp }) {
    this.#tagged = tagged;
    this.#stamp = stamp;
  }

  get awaiting() {
    return this.#pending.length;
  }

  /** The input's end is a silent ABORT, and plain commands that an ABORT overtakes get no reply. */
  get owedAtClose() {
    const overtaken = ({ attempt }) => !isTransfer(attempt) && attempt.steps.at(-1)[0] !== 'COMMIT';
    return this.#pending.some((pending) => this.#tagged || !overtaken(pending));
  }

  sent(attempt, command) {
    const step = [command, null];
    this.#latest = attempt;
    // A plain line gets no reply once its transaction is over, nor does an ABORT after a TRANSFER.
    if (!this.#tagged && (failureOf(attempt) || (isTransfer(attempt) && command === 'ABORT'))) return;
    attempt.steps.push(step);
    this.#pending.push({ attempt, step });
  }

  /** Returns the attempt that the reply belongs to. */
  received(reply) {
    const { attempt, step } = this.#pending.shift() ?? this.#unasked(reply);
    const failure = isTransfer(attempt) ? undefined : failureOf(attempt);
    step[1] = reply;
    attempt.end = this.#stamp();
    if (failure !== undefined && !(step[0] === 'ABORT' ? reply.startsWith('ABORTED') : reply === failure)) {
      throw new Violation('reply changed after a failure', describe(attempt));
    }
    if (!this.#tagged && isFailure(reply))
      this.#pending = this.#pending.filter((other) => other.attempt !== attempt);

    // A session's commands run in order, so work queued behind this attempt starts only now.
    const next = this.#pending[0]?.attempt;
    if (next !== undefined && next !== attempt) next.start = next.end = this.#stamp();
    return attempt;
  }

  /** An idle plain client is told of a wound at once. */
  #unasked(reply) {
    const attempt = this.#latest;
    const isOpen =
      attempt && !isTransfer(attempt) && !failureOf(attempt) && attempt.steps.at(-1)[0] !== 'COMMIT';
    if (this.#tagged || reply !== 'ABORTED' || !isOpen) throw new Violation('reply without a command', reply);
    attempt.steps.push(['(idle)', null]);
    return { attempt, step: attempt.steps.at(-1) };
  }
}

export function failureOf(attempt) {
  const steps = isTransfer(attempt) ? attempt.steps.slice(0, 1) : attempt.steps;
  return steps.find(([, reply]) => isFailure(reply))?.[1];
}

export function isTransfer({ steps }) {
  return steps.length > 0 && isOneLine(steps[0][0]);
}
