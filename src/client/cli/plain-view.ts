/**
 * The client speaks tagged lines, which say why a transaction aborted and answer every command.
 * It prints what a plain connection would have got. The difference is one bit: outside a
 * transaction, and so after one has failed, a plain connection ignores the commands that need one.
 */
import { needsTransaction, type Verb } from '../../protocol/commands.js';
import { aborted, errorReply, isFailure, type Reply } from '../../protocol/replies.js';
import type { Answer } from '../connection/answer.js';

export class PlainView {
  #open = false;

  /** The reply to print for a command's answer, if any. */
  answer(verb: Verb | undefined, answer: Answer): Reply | undefined {
    if (needsTransaction(verb) && !this.#open) return undefined;
    if (answer.kind === 'lost') return this.#unanswered(verb, answer.message);
    if (isFailure(answer) || answer.kind === 'committed') this.#open = false;
    else if (verb === 'BEGIN') this.#open = true;
    return answer;
  }

  /** The transaction, if there is one, has ended between two commands. */
  end(failure: Reply): Reply | undefined {
    const wasOpen = this.#open;
    this.#open = false;
    return wasOpen ? failure : undefined;
  }

  /** The connection broke first. Only a commit is then in doubt; anything else is aborted by `end`. */
  #unanswered(verb: Verb | undefined, why: string): Reply | undefined {
    if (verb === 'BEGIN') this.#open = true;
    if (verb === 'ABORT') return this.end(aborted('user'));
    if (verb !== 'COMMIT' && verb !== 'TRANSFER') return undefined;
    this.#open = false;
    return errorReply('unknown-outcome', `the commit may or may not have happened: ${why}`);
  }
}
