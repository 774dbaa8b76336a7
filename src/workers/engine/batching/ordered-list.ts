/**
 * The TRANSFERs of one TRANSFERS line. They travel in ordinary batches, where any may miss a key and fall behind.
 * So each knows the last one before it that shares a key, and is judged only after that one. The others commute.
 */
import type { OneShot, TransferList } from '../../../protocol/language/commands.js';
import { formatTarget } from '../../../protocol/data/names.js';
import { toJson } from '../../../protocol/problem.js';
import {
  errorReply,
  type Failure,
  formatListedReply,
  type Reply,
} from '../../../protocol/language/replies.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import type { WorkListener } from '../coordinator/work.js';
import type { BatchQueue } from './batch-queue.js';
import type { PendingOneShot } from './pending-one-shot.js';

export class OrderedList {
  readonly kind = 'list';
  /** Some of its members may have committed at any moment. */
  readonly abortable = false;
  /** How each member ended, and in which transaction. */
  readonly endings: { txn: TransactionId; reply: Reply }[] = [];
  readonly #listener: WorkListener;
  readonly #members: PendingOneShot[] = [];
  readonly #latest = new Map<string, PendingOneShot>();
  #unfinished = 0;

  constructor(listener: WorkListener) {
    this.#listener = listener;
  }

  start({ list }: TransferList, queue: BatchQueue): void {
    this.#unfinished = list.length;
    for (const [index, member] of list.entries()) {
      if (member.verb === 'INVALID') this.#ended(index, '', errorReply(member.code, member.message));
      else this.#submit(index, member, queue);
    }
    this.#latest.clear();
  }

  /** For a client whose key is revoked. A member whose commit has begun goes on, and each gets its own reply. */
  abort(failure: Failure): void {
    for (const pending of this.#members) pending.abort(failure);
  }

  #submit(index: number, oneShot: OneShot, queue: BatchQueue): void {
    const pending: PendingOneShot = queue.submit(oneShot, {
      waiting: (subject, decider) => this.#listener.waiting(subject, decider),
      ended: (reply) => this.#ended(index, pending.id, reply),
    });
    this.#members.push(pending);
    pending.after = [];
    for (const step of oneShot.steps) {
      this.#follow(pending, formatTarget(step));
      if ('to' in step) this.#follow(pending, formatTarget(step.to));
    }
    if (oneShot.id !== undefined) this.#follow(pending, ` ${formatTarget(oneShot.id)}`);
  }

  #follow(pending: PendingOneShot, name: string): void {
    const earlier = this.#latest.get(name);
    if (earlier !== undefined && earlier !== pending) pending.after?.push(earlier);
    this.#latest.set(name, pending);
  }

  #ended(index: number, txn: TransactionId, reply: Reply): void {
    this.endings[index] = { txn, reply };
    if (--this.#unfinished > 0) return;
    const text = toJson(this.endings.map(({ reply }) => formatListedReply(reply)));
    this.#listener.ended({ kind: 'value', subject: 'TRANSFERS', text });
  }
}
