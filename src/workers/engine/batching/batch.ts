/**
 * Many one-shots in one distributed transaction: lock and read all their keys, judge each in order
 * and on its own, then commit the resulting changes.
 *
 * That is the same as running them one after another, since the batch holds all their locks throughout.
 * No reply goes out before the commit, not even a refusal: it may rest on an earlier one's changes.
 */
import type { Key } from '../../../protocol/data/keys.js';
import { formatTarget } from '../../../protocol/data/names.js';
import { type Busy, type Found, type OnBusy, TAKEN } from '../../../protocol/peers/peer-messages.js';
import { aborted, type Failure, isFailure, type Reply } from '../../../protocol/language/replies.js';
import { partId } from '../../../protocol/data/transaction-id.js';
import type { Coordinator } from '../coordinator/coordinator.js';
import { BatchTransaction, type LockListener } from './batch-transaction.js';
import { cellsOf, judge, replyFor } from './judge.js';
import type { PendingOneShot } from './pending-one-shot.js';
import { type Cell, type Part, Subtransaction } from './subtransaction.js';

export interface Obstacle {
  readonly branch: string;
  readonly key: Key;
  readonly why: Busy;
}

export interface BatchListener {
  /** A batch that waited has its locks. These one-shots join it, taking only keys that are free. */
  joiners(): PendingOneShot[];
  /** Another transaction holds one of this one-shot's keys. It has left the batch. */
  busy(pending: PendingOneShot, obstacle: Obstacle): void;
  waiting(subject: string, decider?: string): void;
  /** After a failure, `unanswered` holds the one-shots that were still in the batch. */
  ended(unanswered: PendingOneShot[], failure?: Failure): void;
}

interface Member {
  readonly pending: PendingOneShot;
  readonly cells: readonly Cell[];
}

export class Batch implements LockListener {
  /** Branches that are known to be slow. It asks them first, so that it holds no other lock meanwhile. */
  readonly slow: readonly string[];
  readonly #transaction: BatchTransaction;
  readonly #listener: BatchListener;
  readonly #subtransactions = new Map<string, Subtransaction>();
  readonly #part: Part = { number: 0, txn: '', label: undefined };
  #members: Member[] = [];
  #onBusy: OnBusy = 'try';
  #waiter: PendingOneShot | undefined;

  constructor(coordinator: Coordinator, age: number, listener: BatchListener, slow: readonly string[] = []) {
    this.slow = slow;
    this.#transaction = new BatchTransaction(coordinator, age, this);
    this.#listener = listener;
  }

  lock(oneShots: readonly PendingOneShot[], onBusy: OnBusy): void {
    this.#onBusy = onBusy;
    if (onBusy === 'wait') this.#waiter = oneShots[0];
    for (const pending of oneShots)
      this.#members.push({ pending, cells: cellsOf(pending.command, this.#subtransactionOn) });
    this.#ask();
  }

  /** The other branches that have owed it an answer for that long. A wait for a lock does not count. */
  silentFor(seconds: number): string[] {
    const silent = this.#onBusy === 'wait' ? [] : this.#transaction.silentFor(seconds);
    return silent.filter((branch) => !this.slow.includes(branch));
  }

  /** Rolls back and hands over its one-shots, unless nobody would gain by that. */
  withdrawFrom(silent: readonly string[]): PendingOneShot[] {
    const oneShots = this.#members.map(({ pending }) => pending);
    if (!this.#transaction.abortable && oneShots.every((pending) => pending.needsAny(silent))) return [];
    if (this.#waiter !== undefined) {
      // Whoever has waited for a lock gives it up only once, or it might wait again and again.
      if (this.#waiter.gaveWay) return [];
      this.#waiter.gaveWay = true;
    }
    this.#members = [];
    this.#transaction.withdraw(aborted('user'));
    for (const pending of oneShots) pending.rolledBack();
    return oneShots;
  }

  /** Gives up the locks, unless the commit has begun. */
  abandon(): void {
    this.#transaction.abort(aborted('user'));
  }

  locked(peer: string, found: Found[], now: number): void {
    this.#subtransactionOn(peer).answered(found, now);
    if (!this.#transaction.isAnswered) return;
    if (this.#onBusy !== 'wait') return this.#ask();
    for (const subtransaction of this.#subtransactions.values()) subtransaction.renewTime();
    this.lock(this.#listener.joiners(), 'try');
  }

  waiting(subject: string, decider?: string): void {
    this.#listener.waiting(subject, decider);
  }

  ended(reply: Reply): void {
    if (isFailure(reply)) {
      const oneShots = this.#members.map(({ pending }) => pending);
      if (reply.kind === 'aborted') for (const pending of oneShots) pending.rolledBack();
      return this.#listener.ended(oneShots, reply);
    }
    const time = this.#transaction.commitTime;
    for (const { pending, cells } of this.#members)
      if (pending.verdict !== undefined)
        pending.finish(replyFor(pending.command, pending.verdict, cells, time));
    this.#listener.ended([]);
  }

  /** An ordered batch asks one branch at a time, in name order; ordered-locking.ts says why. */
  #ask(): void {
    const unasked = [...this.#subtransactions.keys()].filter(
      (branch) => this.#subtransactionOn(branch).asked.length > 0,
    );
    if (unasked.length === 0) return this.#judge();
    const slow = unasked.filter((branch) => this.slow.includes(branch));
    const due = this.#onBusy === 'ordered' ? unasked.sort().slice(0, 1) : slow.length > 0 ? slow : unasked;
    for (const branch of due) {
      const keys = this.#subtransactionOn(branch).asked.map(({ key }) => key);
      this.#transaction.lock(branch, keys, this.#onBusy);
    }
  }

  #judge(): void {
    const transaction = this.#transaction;
    const members = this.#members;
    this.#members = [];
    for (const member of members) {
      const { pending, cells } = member;
      if (pending.finished || !pending.hasItsTurn(transaction.id)) continue;
      const obstacle = obstacleOf(cells);
      if (obstacle !== undefined) {
        this.#listener.busy(pending, obstacle);
        continue;
      }
      const { id } = pending.command;
      this.#part.number = this.#members.push(member);
      this.#part.txn = id === undefined ? '' : partId(transaction.id, this.#part.number);
      this.#part.label = id && formatTarget(id);
      pending.verdict = judge(pending.command, cells);
      pending.id = transaction.id;
    }
    if (this.#members.length === 0) return this.abandon();
    for (const [branch, { changes }] of this.#subtransactions) {
      if (changes.length > 0) transaction.stage(branch, changes);
      else if (!this.#needs(branch)) transaction.dismiss(branch);
    }
    transaction.commit();
  }

  /** A refusal changes nothing, but rests on what was read. */
  #needs(branch: string): boolean {
    return this.#members.some(({ pending }) => pending.needs(branch));
  }

  readonly #subtransactionOn = (branch: string): Subtransaction => {
    let subtransaction = this.#subtransactions.get(branch);
    if (subtransaction === undefined)
      this.#subtransactions.set(branch, (subtransaction = new Subtransaction(branch, this.#part)));
    return subtransaction;
  };
}

/** A key that is taken counts before one that is only in a batch. */
function obstacleOf(cells: readonly Cell[]): Obstacle | undefined {
  let worst: Cell | undefined;
  for (const cell of cells)
    if (cell.busy && (worst === undefined || (cell.busy === TAKEN && worst.busy !== TAKEN))) worst = cell;
  if (worst?.busy === undefined) return undefined;
  return { branch: worst.owner.branch, key: worst.key, why: worst.busy };
}
