/**
 * One call of `bank.refund`. REFUND names its accounts and its amount, so what the caller leaves out is looked up.
 *
 * A repeat may find the payment changed, and so send other steps, or none. Its id therefore compares the request,
 * which AS spells. If a rival refund gets in after the lookup, REST makes that a conflict, and the call tries again.
 */
import { branchOf } from '../../protocol/data/names.js';
import type { Step } from '../../protocol/language/commands.js';
import { digestOfText } from '../../protocol/language/format-command.js';
import { aborted } from '../../protocol/language/replies.js';
import type { ALREADY_DONE } from '../api.js';
import { RequestError } from '../errors.js';
import type { IdOutcome } from '../ledger-types.js';
import { amountOf, type Fields, memoOf, targetWord } from './arguments.js';
import { attemptOneLiner, readInSnapshot } from './attempts.js';
import type { Call } from './call.js';
import { toError } from './failures.js';
import type { Identity } from './identity.js';
import { doLine } from './one-liner.js';
import { stepOf } from './read-steps.js';

/** A refund runs against its payment. */
interface Way {
  readonly from: string;
  readonly to: string;
  readonly amount: bigint;
}

export class Refund {
  readonly #payment: string;
  readonly #from: string | undefined;
  readonly #to: string | undefined;
  readonly #amount: bigint | undefined;
  readonly #memo: string | undefined;
  readonly #identity: Identity;

  constructor(fields: Fields, identity: Identity) {
    const { payment, from, to, amount, memo } = fields;
    this.#payment = targetWord(payment);
    this.#from = from === undefined ? undefined : targetWord(from);
    this.#to = to === undefined ? undefined : targetWord(to);
    this.#amount = amount === undefined ? undefined : amountOf(amount);
    this.#memo = memo === undefined || memo === null ? undefined : memoOf(memo);
    this.#identity = identity;
  }

  async attempt(call: Call<undefined | typeof ALREADY_DONE>): Promise<void> {
    const [payment, from, to, amount] = [this.#payment, this.#from, this.#to, this.#amount];
    if (from !== undefined && to !== undefined && amount !== undefined)
      return attemptOneLiner(call, doLine([this.#stepOf({ from, to, amount })], this.#identity));
    // A limited key can see a payment that another has made to it only in a snapshot.
    const read = await readInSnapshot(call, (view) => view.lookup(payment), [branchOf(payment)]);
    if ('error' in read) return call.conclude(read);
    call.cancellation.throwIfCancelled();
    const ways = this.#waysOf(read.value);
    const steps = this.#choose(ways ?? [], read.value).map((way) => this.#stepOf(way));
    let as = digestOfText(
      JSON.stringify([fold(payment), from && fold(from), to && fold(to), `${amount}`, this.#memo]),
    );
    if (steps.length === 0) {
      const reason = ways === undefined ? 'payment-not-found' : 'refund-exceeded';
      if (this.#identity.id === undefined) throw toError(aborted(reason, payment));
      as += ` REFUSED ${reason} ${payment}`;
    }
    attemptOneLiner(call, doLine(steps, { ...this.#identity, as }));
  }

  /** Each way that fits the caller's accounts, with what is left to refund. Undefined if there is no such payment. */
  #waysOf(found: IdOutcome | null): Way[] | undefined {
    if (found?.outcome !== 'committed' || found.moves === null) return undefined;
    const ways = new Map<string, Way>();
    for (const { from: to, to: from, amount, refunded, refundOf } of found.moves) {
      if (refundOf !== undefined || from === to) continue;
      if (fold(this.#from ?? from) !== fold(from) || fold(this.#to ?? to) !== fold(to)) continue;
      const key = `${from} ${to}`;
      ways.set(key, { from, to, amount: (ways.get(key)?.amount ?? 0n) + amount - refunded });
    }
    return [...ways.values()];
  }

  /** A whole refund undoes the last move first. */
  #choose(ways: Way[], found: IdOutcome | null): Way[] {
    const [payment, amount] = [this.#payment, this.#amount];
    if (amount !== undefined) {
      if (ways.length <= 1) return ways.map((way) => ({ ...way, amount }));
      const advice = 'say with from and to which one to refund';
      throw new RequestError('bad-option', `payment ${payment} has several moves; ${advice}`);
    }
    if (found?.omittedMoves === undefined) return ways.filter((way) => way.amount > 0n).reverse();
    throw new RequestError('limit', `payment ${payment} has more moves than its id keeps; give an amount`);
  }

  #stepOf(way: Way): Step {
    const step = stepOf('refund', way.from, { ...way, payment: this.#payment, memo: this.#memo });
    return { ...step, ...(this.#amount === undefined && { rest: true }) };
  }
}

/** A branch's letter case makes no difference. */
function fold(name: string): string {
  return branchOf(name).toLowerCase() + name.slice(name.indexOf('.'));
}
