import { parseStep } from '../checker/operations.js';

/** Invents tags, and refunds of the payments that have been sent, whether or not those have committed yet. */
export class PaymentSteps {
  #random;
  #plan;
  #steps;
  #moves = [];
  #paid = new Set();

  constructor(random, plan, steps) {
    this.#random = random;
    this.#plan = plan;
    this.#steps = steps;
  }

  /** Few values, and the same under both names, so that pages fill and a search can confuse them. */
  tag(name = this.#random.pick(['order', 'shop'])) {
    return `${name} "t${this.#random.between(0, name === 'shop' ? 0 : 2)}"`;
  }

  /** Notes the moves of the id's steps, and gives its TAGs. */
  sent(id, steps) {
    if (!this.#plan.payments) return [];
    for (const { move } of steps.flatMap((step) => parseStep([step, null])))
      if (move) this.#moves.push({ id, ...move, whole: move.amount % 10n === 0n && !move.refundOf });
    const names = this.#random.shuffled(['order', 'shop']).slice(0, this.#random.between(0, 2));
    return names.map((name) => `TAG ${this.tag(name)}`);
  }

  committed(lines) {
    this.#paid.add(/ONCE (\S+)/.exec(lines.join(' '))?.[1]);
  }

  /** LOOKUPs of payments that refunds are likely to be changing. */
  lookups() {
    return this.#moves.length === 0 ? [] : [`LOOKUP ${this.#move().id}`, `LOOKUP ${this.#move().id}`];
  }

  /** With nothing to refund yet, it makes a payment, which may move money one way twice. */
  refunds() {
    const random = this.#random;
    const count = random.pick([1, 1, 1, 2]);
    if (this.#moves.length > 0 && random.chance(0.75))
      return Array.from({ length: count }, () => this.#refund());
    const pair = this.#steps.pair().join(' ');
    return Array.from(
      { length: count },
      () => `MOVE ${pair} ${this.#steps.partOf(600)}${this.#steps.memo()}`,
    );
  }

  /** Mostly a part, of which three or four are too many. Once for each move: all of it, or one more. */
  #refund() {
    const random = this.#random;
    const move = this.#move();
    const whole = move.whole && random.chance(0.3);
    if (whole) move.whole = false;
    const amount = whole ? move.amount + random.pick([0n, 1n]) : this.#steps.partOf(Number(move.amount));
    const way = whole || random.chance(0.95) ? [move.to, move.from] : [move.from, move.to];
    const rest = [4, 7].some((factor) => Number(amount) % factor === 0) ? ' REST' : '';
    return `REFUND ${move.id} ${way.join(' ')} ${amount}${rest}${this.#steps.memo()}`;
  }

  /** Mostly of the latest payments that are known to have committed, so that refunds and their readers meet. */
  #move() {
    const random = this.#random;
    const paid = this.#moves.filter(({ id }) => this.#paid.has(id));
    const refundable = paid.filter(({ refundOf }) => !refundOf);
    const moves = random.pick([refundable, refundable, refundable, paid, this.#moves]);
    return random.pick((moves.length > 0 ? moves : this.#moves).slice(-2));
  }
}
