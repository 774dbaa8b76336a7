import type { Key } from '../../../protocol/keys.js';
import type { Change, Found, Manner, Response } from '../../../protocol/peer-messages.js';
import type { Coordinator } from '../coordinator/coordinator.js';
import { Transaction } from '../coordinator/transaction.js';
import type { WorkListener } from '../coordinator/work.js';

export interface LockListener extends WorkListener {
  locked(peer: string, found: Found[], now: number): void;
}

/** A transaction that locks many keys with one message, and stages their changes with another. */
export class BatchTransaction extends Transaction {
  readonly #listener: LockListener;

  constructor(coordinator: Coordinator, age: number, listener: LockListener) {
    super(coordinator, age, listener);
    this.#listener = listener;
  }

  lock(branch: string, keys: Key[], manner: Manner): void {
    this.ask(branch, { txn: this.id, type: 'LOCK', age: this.age, manner, keys }, false);
  }

  stage(branch: string, changes: Change[]): void {
    this.ask(branch, { txn: this.id, type: 'STAGE', changes }, true);
  }

  /** Frees the locks on a branch whose keys have played no part, and leaves it out of the commit. */
  dismiss(branch: string): void {
    this.participants = this.participants.filter((other) => other !== branch);
    this.coordinator.send(branch, { txn: this.id, type: 'ABORT' });
  }

  override receive(peer: string, response: Response): void {
    if (this.participants.includes(peer)) super.receive(peer, response);
  }

  protected override answered(peer: string, response: Response): void {
    if (response.type === 'LOCKED') this.#listener.locked(peer, response.found, response.now);
    else super.answered(peer, response);
  }
}
