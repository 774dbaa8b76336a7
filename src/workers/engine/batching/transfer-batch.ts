/**
 * Many TRANSFERs in one distributed transaction: lock and read all their keys, judge each in order
 * and on its own, then commit the resulting changes.
 *
 * That is the same as running them one after another, since the batch holds all their locks throughout.
 * No reply goes out before the commit, not even a refusal: it may rest on an earlier one's changes.
 */
import { type Key, type KeyKind, keyOf } from '../../../protocol/keys.js';
import type { Target } from '../../../protocol/names.js';
import {
  type Busy,
  type Change,
  IN_BATCH,
  type Found,
  type Manner,
  TAKEN,
} from '../../../protocol/peer-messages.js';
import { aborted, type Failure, isFailure, type Reply } from '../../../protocol/replies.js';
import type { Coordinator } from '../coordinator/coordinator.js';
import { BatchTransaction, type LockListener } from './batch-transaction.js';
import { type Cell, type Cells, judge } from './judge.js';
import type { PendingTransfer } from './pending-transfer.js';

export const BATCH_SIZE = 4096;

const BUSY: readonly Busy[] = [TAKEN, IN_BATCH];

export interface Obstacle {
  readonly target: Target;
  readonly key: Key;
  readonly why: Busy;
}

export interface BatchListener {
  /** A batch that waited has its locks. These TRANSFERs join it, taking only keys that are free. */
  joiners(): PendingTransfer[];
  /** Another transaction holds one of this TRANSFER's keys. It has left the batch. */
  busy(pending: PendingTransfer, obstacle: Obstacle): void;
  waiting(subject: string, decider?: string): void;
  /** After a failure, `unanswered` holds the TRANSFERs that were still in the batch. */
  ended(unanswered: PendingTransfer[], failure?: Failure): void;
}

/** The batch's dealings with one branch. */
interface Share {
  readonly cells: Map<Key, Cell>;
  readonly changes: Change[];
  /** The cells that the current LOCK is for. */
  asked: Cell[];
}

interface Member extends Cells {
  readonly pending: PendingTransfer;
}

export class TransferBatch implements LockListener {
  readonly #transaction: BatchTransaction;
  readonly #listener: BatchListener;
  readonly #shares = new Map<string, Share>();
  #members: Member[] = [];
  #manner: Manner = 'try';
  #answersDue = 0;

  constructor(coordinator: Coordinator, age: number, listener: BatchListener) {
    this.#transaction = new BatchTransaction(coordinator, age, this);
    this.#listener = listener;
  }

  lock(transfers: readonly PendingTransfer[], manner: Manner): void {
    this.#manner = manner;
    for (const pending of transfers) {
      const { from, to, id } = pending.command;
      this.#members.push({
        pending,
        from: this.#cell('account', from),
        to: this.#cell('account', to),
        id: id && this.#cell('id', id),
      });
    }
    this.#ask();
  }

  /** Gives up the locks, unless the commit has begun. */
  abandon(): void {
    this.#transaction.abort(aborted('user'));
  }

  locked(peer: string, found: Found[]): void {
    const share = this.#share(peer);
    share.asked.forEach((cell, index) => (cell.value = found[index]));
    share.asked = [];
    if (--this.#answersDue > 0) return;
    if (this.#manner === 'wait') this.lock(this.#listener.joiners(), 'try');
    else this.#ask();
  }

  waiting(subject: string, decider?: string): void {
    this.#listener.waiting(subject, decider);
  }

  ended(reply: Reply): void {
    const transfers = this.#members.map(({ pending }) => pending);
    if (isFailure(reply)) {
      for (const pending of transfers) pending.verdict = undefined;
      return this.#listener.ended(transfers, reply);
    }
    for (const pending of transfers) if (pending.verdict !== undefined) pending.finish(pending.verdict);
    this.#listener.ended([]);
  }

  /** An ordered batch asks one branch at a time, in name order; ordered-locking.ts says why. */
  #ask(): void {
    const unasked = [...this.#shares.keys()].filter((branch) => this.#share(branch).asked.length > 0);
    if (unasked.length === 0) return this.#judge();
    const due = this.#manner === 'ordered' ? unasked.sort().slice(0, 1) : unasked;
    this.#answersDue = due.length;
    for (const branch of due) {
      const keys = this.#share(branch).asked.map(({ key }) => key);
      this.#transaction.lock(branch, keys, this.#manner);
    }
  }

  #judge(): void {
    const transaction = this.#transaction;
    const members = this.#members;
    this.#members = [];
    for (const member of members) {
      const { pending } = member;
      if (pending.finished) continue;
      const obstacle = obstacleOf(member);
      if (obstacle !== undefined) {
        this.#listener.busy(pending, obstacle);
        continue;
      }
      const part = this.#members.push(member);
      pending.verdict = judge(pending.command, member, part);
      pending.id = transaction.id;
    }
    if (this.#members.length === 0) return this.abandon();
    for (const [branch, { changes }] of this.#shares) {
      if (changes.length > 0) transaction.stage(branch, changes);
      else if (!this.#needs(branch)) transaction.dismiss(branch);
    }
    transaction.commit();
  }

  /** A refusal changes nothing, but rests on what was read. */
  #needs(branch: string): boolean {
    return this.#members.some(({ pending }) => pending.findBranch((name) => name === branch) !== undefined);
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

/** A key that is taken counts before one that is only in a batch. */
function obstacleOf({ pending: { command: transfer }, from, to, id }: Member): Obstacle | undefined {
  for (const why of BUSY) {
    if (from.value === why) return { target: transfer.from, key: from.key, why };
    if (to.value === why) return { target: transfer.to, key: to.key, why };
    if (id?.value === why && transfer.id) return { target: transfer.id, key: id.key, why };
  }
  return undefined;
}
