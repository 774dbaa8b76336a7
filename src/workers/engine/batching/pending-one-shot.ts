import type { OneShot } from '../../../protocol/language/commands.js';
import { aborted, type Failure, type Reply } from '../../../protocol/language/replies.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import type { WorkListener } from '../coordinator/work.js';
import { targetOf } from '../ledger/operations.js';
import { legsOf } from '../ledger/steps.js';
import { bytesOf } from './batch-size.js';

/** One one-shot, from its arrival to its reply, through however many attempts. */
export class PendingOneShot {
  readonly kind = 'transfer';
  readonly command: OneShot;
  readonly age: number;
  /** Its share of a batch. */
  readonly bytes: number;
  readonly #listener: WorkListener;
  finished = false;
  /** How often it has found a key busy. */
  misses = 0;
  /** It waited for its locks, and then lost them because a branch was silent. */
  gaveWay = false;
  /** The reply that it gets if its batch commits. */
  verdict: Reply | undefined;
  /** The transaction that last judged it. */
  id: TransactionId = '';
  /** Takes it out of the place where it waits for a lock. */
  leave: (() => void) | undefined;
  /** In a list, the earlier members that it must not overtake. */
  after: PendingOneShot[] | undefined;
  /** The later members that are set aside until it has finished. */
  #heldBack: PendingOneShot[] | undefined;
  /** It failed for a passing reason, so its client may send it again, and those after it must not go first. */
  #lapse: Failure | undefined;
  /** An abort that came while its batch was committing. */
  #lateAbort: Failure | undefined;
  readonly #requeue: (pending: PendingOneShot) => void;

  constructor(
    command: OneShot,
    age: number,
    listener: WorkListener,
    requeue: (pending: PendingOneShot) => void,
  ) {
    this.#requeue = requeue;
    this.command = command;
    this.age = age;
    this.bytes = bytesOf(command);
    this.#listener = listener;
  }

  get abortable(): boolean {
    return this.verdict === undefined;
  }

  /** The first of its branches that passes the test. */
  findBranch(test: (branch: string) => boolean): string | undefined {
    const { steps, id } = this.command;
    for (const step of steps) {
      for (const leg of legsOf(step)) {
        const { branch } = targetOf(step, leg);
        if (test(branch)) return branch;
      }
    }
    return id !== undefined && test(id.branch) ? id.branch : undefined;
  }

  needs(branch: string): boolean {
    return this.findBranch((name) => name === branch) !== undefined;
  }

  needsAny(branches: readonly string[]): boolean {
    return branches.some((branch) => this.needs(branch));
  }

  /** Whether its list lets this transaction judge it now. If not, it is set aside, or fails as an earlier one did. */
  hasItsTurn(txn: TransactionId): boolean {
    const blocker = this.after?.find((earlier) =>
      earlier.finished ? earlier.#lapse !== undefined : earlier.verdict === undefined || earlier.id !== txn,
    );
    if (blocker === undefined) return true;
    if (blocker.#lapse === undefined) (blocker.#heldBack ??= []).push(this);
    else this.finish(blocker.#lapse);
    return false;
  }

  waiting(subject: string, decider?: string): void {
    if (!this.finished) this.#listener.waiting(subject, decider);
  }

  abort(failure: Failure): void {
    if (this.abortable) this.finish(failure);
    else this.#lateAbort = failure;
  }

  /** Its batch has applied nothing. */
  rolledBack(): void {
    this.verdict = undefined;
    if (this.#lateAbort !== undefined) this.finish(this.#lateAbort);
  }

  finish(reply: Reply): void {
    if (this.finished) return;
    this.finished = true;
    this.leave?.();
    if (this.after !== undefined) this.#makeWay(reply);
    this.#listener.ended(reply);
  }

  /** All that were held back behind those that it held back go too, so that a chain shares one batch. */
  #makeWay(reply: Reply): void {
    if (reply.kind === 'aborted' && reply.reason === 'unavailable') this.#lapse = reply;
    if (reply.kind === 'error' && reply.code === 'unknown-outcome') this.#lapse = aborted('unavailable');
    const freed = this.#heldBack ?? [];
    for (const later of freed) {
      freed.push(...(later.#heldBack?.splice(0) ?? []));
      this.#requeue(later);
    }
    this.#heldBack = undefined;
  }
}
