/**
 * One call of `bank.refund`. REFUND names its accounts and its amount, so what the caller leaves out is looked up.
 *
 * A payment's accounts never change, so part of it is refunded in one line, whose id remembers the outcome. What is
 * left of it does change. So a whole refund is an open transaction, which holds the payment's lock from its LOOKUP on.
 */
import { branchOf } from '../../protocol/data/names.js';
import { areSameTags } from '../../protocol/data/tag-digest.js';
import { ALREADY_DONE, type Transaction } from '../api.js';
import { PaymentNotFoundError, RefundExceededError, RequestError } from '../errors.js';
import type { IdOutcome, Step } from '../ledger-types.js';
import { amountOf, type Fields, memoOf, targetWord } from './arguments.js';
import { attemptOneLiner, attemptTransaction, readUnderLocks } from './attempts.js';
import type { Call } from './call.js';
import type { Identity } from './identity.js';
import { doLine } from './one-liner.js';
import { stepOf } from './read-steps.js';

type RefundCall = Call<undefined | typeof ALREADY_DONE>;

/** The accounts of a refund, which runs against its payment. */
interface Way {
  readonly from: string;
  readonly to: string;
}

export class Refund {
  readonly #payment: string;
  readonly #from: string | undefined;
  readonly #to: string | undefined;
  readonly #amount: bigint | undefined;
  readonly #memo: string | undefined;
  readonly #identity: Identity;
  #known: { value: IdOutcome | null } | undefined;

  constructor(fields: Fields, identity: Identity) {
    const { payment, from, to, amount, memo } = fields;
    this.#payment = targetWord(payment);
    this.#from = from === undefined ? undefined : targetWord(from);
    this.#to = to === undefined ? undefined : targetWord(to);
    this.#amount = amount === undefined ? undefined : amountOf(amount);
    this.#memo = memo === undefined || memo === null ? undefined : memoOf(memo);
    this.#identity = identity;
  }

  /** Later attempts use this reading of the payment, and take no lock to make their own. */
  async learnPayment(lookup: (payment: string) => Promise<IdOutcome | null>): Promise<void> {
    this.#known = { value: await lookup(this.#payment) };
  }

  /**
   * The whole refund as steps for one line, whose id then remembers a refusal too. `earlier` is what the id has
   * already done. With nothing left, the steps ask for all that was paid, which the ledger refuses.
   */
  wholeSteps(found: IdOutcome | null, earlier: IdOutcome | null): Step[] {
    const [payment, memo] = [this.#payment, this.#memo];
    const done = earlier?.moves?.filter((move) => this.#isWanted(move)) ?? [];
    const left = done.length > 0 ? done : this.#leftOf(found);
    const unrefunded = found?.moves?.map((move) => ({ ...move, refunded: 0n })) ?? null;
    const ways = left.length > 0 ? left : this.#leftOf(found && { ...found, moves: unrefunded });
    if (ways.length === 0) throw new RefundExceededError(payment);
    return ways.map(({ from, to, amount }) => ({ refund: { payment, from, to, amount, memo } }));
  }

  attempt(call: RefundCall): Promise<void> {
    if (this.#amount !== undefined) return this.#attemptPart(call);
    const work = (tx: Transaction): Promise<undefined> => this.#refundAll(tx);
    return attemptTransaction(call, work, this.#identity, (id) => this.#confirmRepeat(call, id));
  }

  async #attemptPart(call: RefundCall): Promise<void> {
    let [from, to] = [this.#from, this.#to];
    if (from === undefined || to === undefined) {
      const read = this.#known ?? (await readUnderLocks(call, (tx) => tx.lookup(this.#payment)));
      if ('error' in read) return call.conclude(read);
      const [way, ...others] = this.#waysOf(read.value);
      if (way === undefined) throw new RefundExceededError(this.#payment);
      if (others.length > 0) {
        const advice = 'say with from and to which one to refund';
        throw new RequestError('bad-option', `payment ${this.#payment} has several moves; ${advice}`);
      }
      ({ from, to } = way);
      call.cancellation.throwIfCancelled();
    }
    const step = stepOf('refund', from, {
      payment: this.#payment,
      to,
      amount: this.#amount,
      memo: this.#memo,
    });
    attemptOneLiner(call, doLine([step], this.#identity));
  }

  async #refundAll(tx: Transaction): Promise<undefined> {
    const payment = this.#payment;
    const left = this.#leftOf(this.#known ? this.#known.value : await tx.lookup(payment));
    if (left.length === 0) throw new RefundExceededError(payment);
    await Promise.all(left.map((way) => tx.refund({ ...way, payment, memo: this.#memo })));
  }

  /** The last move is undone first. */
  #leftOf(found: IdOutcome | null): (Way & { amount: bigint })[] {
    if (found?.omittedMoves !== undefined)
      throw new RequestError(
        'limit',
        `payment ${this.#payment} has more moves than its id keeps; give an amount`,
      );
    return this.#waysOf(found)
      .filter(({ amount }) => amount > 0n)
      .reverse();
  }

  /** ONCE does not compare arguments. Yet ALREADY_DONE for other work would leave a customer unpaid. */
  async #confirmRepeat(call: RefundCall, id: string): Promise<void> {
    const read = await readUnderLocks(call, (tx) => tx.lookup(id));
    if ('error' in read) return call.conclude(read);
    const moves = read.value?.moves ?? [];
    const isRepeat =
      moves.length > 0 &&
      moves.every(
        (move) => isSame(this.#payment, move.refundOf) && this.#isWanted(move) && move.memo === this.#memo,
      ) &&
      areSameTags(Object.entries(read.value?.tags ?? {}), this.#identity.tags);
    if (isRepeat) return call.conclude({ value: ALREADY_DONE });
    call.liftDoubt();
    call.fail(new RequestError('id-mismatch', `id ${id} was used for something other than this refund`));
  }

  /** Each way that fits the caller's accounts, with what is left to refund. */
  #waysOf(found: IdOutcome | null): (Way & { amount: bigint })[] {
    if (found?.outcome !== 'committed' || found.moves === null) throw new PaymentNotFoundError(this.#payment);
    const ways = new Map<string, Way & { amount: bigint }>();
    for (const { from: to, to: from, amount, refunded, refundOf } of found.moves) {
      if (refundOf !== undefined || from === to || !this.#isWanted({ from, to })) continue;
      const key = `${from} ${to}`;
      ways.set(key, { from, to, amount: (ways.get(key)?.amount ?? 0n) + amount - refunded });
    }
    return [...ways.values()];
  }

  #isWanted({ from, to }: Way): boolean {
    return isSame(this.#from ?? from, from) && isSame(this.#to ?? to, to);
  }
}

/** A branch's letter case makes no difference. */
function isSame(left: string, right = ''): boolean {
  const fold = (name: string): string => branchOf(name).toLowerCase() + name.slice(name.indexOf('.'));
  return fold(left) === fold(right);
}
