/**
 * One call of `bank.transfers`. The server keeps the order within a TRANSFERS line, and does not judge a member
 * that depends on one that was unavailable. So the order of the whole list holds if a line's unsettled members
 * are sent again, in order, before the next line is sent at all.
 *
 * Each member has its own doubt, under the rule in call.ts.
 */
import { types } from 'node:util';
import { LIMITS } from '../../protocol/data/limits.js';
import { branchOf, formatTarget } from '../../protocol/data/names.js';
import { errorReply } from '../../protocol/language/replies.js';
import { quote } from '../../protocol/problem.js';
import { messageOf } from '../../protocol/thrown.js';
import { type Answer, parseListedReply } from '../../protocol/session/answer.js';
import { ALREADY_DONE, type TransferResult } from '../api.js';
import { BranchlineError, RequestError, UnknownOutcomeError } from '../errors.js';
import { fieldsOf } from './arguments.js';
import { isTransient } from './backoff.js';
import type { Call, Outcome } from './call.js';
import { bindsId, isRefusal, leavesDoubt, toError } from './failures.js';
import { identityOf, type Witness } from './identity.js';
import { LONGEST_STEPS, paymentWords } from './one-liner.js';
import { warnOfUnknown } from './option-names.js';
import { FIELDS_WITH_ID, moveOf } from './read-steps.js';

export const MOST_TRANSFERS = 10_000;

interface Member {
  readonly index: number;
  readonly words: string;
  readonly payer: string;
  readonly id: string | undefined;
  readonly again: boolean;
  readonly witness: Witness | undefined;
  inDoubt: boolean;
}

export class TransferList {
  readonly #results: TransferResult[] = [];
  readonly #unsent: Member[] = [];
  /** Those of the current line that have no result yet. */
  #line: Member[] = [];
  #awaitsReply = false;

  constructor(list: unknown) {
    if (!Array.isArray(list))
      throw new RequestError('bad-option', 'transfers needs a list, like [{ from, to, amount }]');
    if (list.length > MOST_TRANSFERS) {
      throw new RequestError(
        'limit',
        `a list may have at most ${MOST_TRANSFERS} transfers, not ${list.length}`,
      );
    }
    for (let index = 0; index < list.length; index++) {
      this.#results.push(undefined);
      try {
        this.#unsent.push(readMember(list[index], index));
      } catch (error) {
        if (!(error instanceof RequestError)) throw error;
        this.#results[index] = error;
      }
    }
  }

  attempt(call: Call<TransferResult[]>): void {
    if (this.#line.length === 0) this.#line = this.#unsent.splice(0, countThatFit(this.#unsent));
    const [first] = this.#line;
    if (first === undefined) return call.conclude({ value: this.#results });
    const session = call.session(branchOf(first.payer));
    this.#awaitsReply = true;
    call.commit(session, `TRANSFERS ${this.#line.map(({ words }) => words).join('; ')}`, (answer) => {
      this.#awaitsReply = false;
      call.liftDoubt();
      return this.#hear(answer);
    });
  }

  /** Whatever ended the call is the result of each member that has none. The others' results must not be lost. */
  giveUp(thrown: unknown): TransferResult[] {
    const cause = this.#awaitsReply && thrown instanceof UnknownOutcomeError ? thrown.cause : thrown;
    const error = isError(cause) ? cause : new BranchlineError('cancelled', messageOf(cause), { cause });
    for (const { index, id, inDoubt } of this.#line) {
      this.#results[index] = inDoubt || this.#awaitsReply ? new UnknownOutcomeError(id, cause) : error;
    }
    for (const { index } of this.#unsent) this.#results[index] = error;
    return this.#results;
  }

  /** An answer that is no list, such as a lost connection, stands for every member. */
  #hear(answer: Answer): Outcome<TransferResult[]> | 'more' {
    const texts = answer.kind === 'value' ? (JSON.parse(answer.text) as string[]) : undefined;
    let setback: BranchlineError | undefined;
    this.#line = this.#line.filter((member, place) => {
      const error = this.#settle(member, texts === undefined ? answer : readReply(texts[place] ?? ''));
      setback ??= error;
      return error !== undefined;
    });
    if (setback !== undefined) return { error: setback };
    return this.#unsent.length > 0 ? 'more' : { value: this.#results };
  }

  /** Notes the member's result, or gives the error for which it is to be sent again. */
  #settle(member: Member, answer: Answer): BranchlineError | undefined {
    member.witness?.(answer);
    if (!isRefusal(answer)) return undefined;
    const { index, id, payer } = member;
    if (answer.kind === 'duplicate') return void (this.#results[index] = ALREADY_DONE);
    member.inDoubt = (member.inDoubt && !bindsId(answer, member.again)) || leavesDoubt(answer);
    const error = toError(answer, payer);
    if (isTransient(error) && (id !== undefined || !member.inDoubt)) return error;
    this.#results[index] = member.inDoubt ? new UnknownOutcomeError(id, error) : error;
    return undefined;
  }
}

function readMember(given: unknown, index: number): Member {
  const fields = fieldsOf(given);
  warnOfUnknown('transfers', fields, FIELDS_WITH_ID.transfer);
  const identity = identityOf(fields);
  const { id, again, witness } = identity;
  const move = moveOf(fields);
  return {
    index,
    words: paymentWords(move, identity),
    payer: formatTarget(move),
    id,
    again,
    witness,
    inDoubt: false,
  };
}

/** Counts three bytes for each character, which is the most, and much quicker than measuring. */
function countThatFit(members: readonly Member[]): number {
  let [count, bytes] = [0, 0];
  for (const { words } of members) {
    bytes += 3 * words.length + '; '.length;
    if (bytes > LONGEST_STEPS || count === LIMITS.stepsPerLine) break;
    count++;
  }
  return count;
}

function readReply(text: string): Answer {
  return parseListedReply(text) ?? errorReply('unknown-outcome', `the server said ${quote(text)}`);
}

function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}
