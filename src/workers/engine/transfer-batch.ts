/**
 * Many TRANSFERs in one distributed transaction: lock and read all their keys, judge each in order
 * and on its own, then commit the resulting changes.
 *
 * That is the same as running them one after another, since the batch holds every lock throughout.
 * No reply goes out before the commit, not even a refusal: it may rest on an earlier one's changes.
 */
import { type Key, type KeyKind, keyOf } from '../../protocol/keys.js';
import type { Target } from '../../protocol/names.js';
import type { Change, Found } from '../../protocol/peer-messages.js';
import { aborted, type Failure, isFailure, type Reply } from '../../protocol/replies.js';
import type { Coordinator } from './coordinator.js';
import type { Ticket } from './ticket.js';
import type { Transaction } from './transaction.js';
import { type Cell, type Cells, judgeTransfer } from './transfer-rules.js';
import type { WorkListener } from './work.js';

export interface BatchListener {
  /** The batch has its first locks. These TRANSFERs join it, taking only keys that are free. */
  joiners(): Ticket[];
  /** Another transaction holds one of this TRANSFER's keys. It has left the batch. */
  busy(ticket: Ticket, key: string): void;
  waiting(subject: string): void;
  /** After a failure, `unanswered` holds the TRANSFERs that were still in the batch. */
  ended(unanswered: Ticket[], failure?: Failure): void;
}

/** The batch's dealings with one branch. */
interface Share {
  readonly cells: Map<Key, Cell>;
  readonly changes: Change[];
  /** The cells that the current LOCK is for. */
  asked: Cell[];
}

interface Member extends Cells {
  readonly ticket: Ticket;
}

export class TransferBatch implements WorkListener {
  readonly #transaction: Transaction;
  readonly #listener: BatchListener;
  readonly #shares = new Map<string, Share>();
  #members: Member[] = [];
  #answersDue = 0;

  constructor(coordinator: Coordinator, age: number, listener: BatchListener) {
    this.#transaction = coordinator.begin(age, this);
    this.#listener = listener;
  }

  lock(tickets: readonly Ticket[], wait: boolean): void {
    for (const ticket of tickets) {
      const { from, to, id } = ticket.transfer;
      this.#members.push({
        ticket,
        from: this.#cell('account', from),
        to: this.#cell('account', to),
        id: id && this.#cell('id', id),
      });
    }
    const due = [...this.#shares].filter(([, { asked }]) => asked.length > 0);
    this.#answersDue = due.length;
    if (due.length === 0) return this.#judge();
    for (const [branch, { asked }] of due) {
      const keys = asked.map(({ key }) => key);
      this.#transaction.lock(branch, keys, wait);
    }
  }

  /** Gives up the locks, unless the commit has begun. */
  abandon(): void {
    this.#transaction.abort(aborted('user'));
  }

  locked(peer: string, found: Found[]): void {
    const share = this.#share(peer);
    share.asked.forEach((cell, index) => (cell.value = found[index]));
    share.asked = [];
    if (--this.#answersDue === 0) this.lock(this.#listener.joiners(), false);
  }

  waiting(subject: string): void {
    this.#listener.waiting(subject);
  }

  ended(reply: Reply): void {
    const tickets = this.#members.map(({ ticket }) => ticket);
    if (isFailure(reply)) {
      for (const ticket of tickets) ticket.verdict = undefined;
      return this.#listener.ended(tickets, reply);
    }
    for (const ticket of tickets) if (ticket.verdict !== undefined) ticket.finish(ticket.verdict);
    this.#listener.ended([]);
  }

  #judge(): void {
    const transaction = this.#transaction;
    const members = this.#members;
    this.#members = [];
    for (const member of members) {
      const { ticket } = member;
      if (ticket.finished) continue;
      const busy = busyKey(member);
      if (busy !== undefined) {
        this.#listener.busy(ticket, busy);
        continue;
      }
      const part = this.#members.push(member);
      ticket.verdict = judgeTransfer(ticket.transfer, member, part);
      ticket.carrier = transaction.id;
    }
    if (this.#members.length === 0) return this.abandon();
    for (const [branch, { changes }] of this.#shares)
      if (changes.length > 0) transaction.stage(branch, changes);
    transaction.commit();
  }

  #cell(kind: KeyKind, { branch, name }: Target): Cell {
    const { cells, changes, asked } = this.#share(branch);
    const key = keyOf(kind, name);
    let cell = cells.get(key);
    if (cell === undefined) {
      cell = { key, value: undefined, changes };
      cells.set(key, cell);
      asked.push(cell);
    }
    return cell;
  }

  #share(branch: string): Share {
    let share = this.#shares.get(branch);
    if (share === undefined) {
      share = { cells: new Map(), changes: [], asked: [] };
      this.#shares.set(branch, share);
    }
    return share;
  }
}

/** With its branch, so that it names one lock in the whole cluster. */
function busyKey({ ticket: { transfer }, from, to, id }: Member): string | undefined {
  if (from.value === undefined) return `${transfer.from.branch} ${from.key}`;
  if (to.value === undefined) return `${transfer.to.branch} ${to.key}`;
  return transfer.id && id && id.value === undefined ? `${transfer.id.branch} ${id.key}` : undefined;
}
