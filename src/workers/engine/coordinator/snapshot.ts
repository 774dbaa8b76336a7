/**
 * One snapshot, at its coordinator. It opens on every branch and reads at the latest of their
 * clocks. Some branch's clock has passed each acknowledged commit, so the snapshot sees them all,
 * however far apart the wall clocks are. Any later time is as sound, and clocks stand still while
 * nothing commits, so it reads no earlier than the wall clock here.
 */
import type { Operation } from '../../../protocol/commands.js';
import type { Request, Response } from '../../../protocol/peer-messages.js';
import { aborted, COMMITTED, errorReply, type Failure, OK, type Reply } from '../../../protocol/replies.js';
import type { TransactionId } from '../../../protocol/transaction-id.js';
import { isForUpdate, isWrite } from '../ledger/operations.js';
import { assert } from '../state/assert.js';
import type { Coordinator } from './coordinator.js';
import { replyTo, type Work, type WorkListener } from './work.js';

export class Snapshot implements Work {
  readonly kind = 'snapshot';
  readonly abortable = true;
  readonly id: TransactionId;
  readonly #coordinator: Coordinator;
  readonly #listener: WorkListener;
  #state: 'opening' | 'open' | 'ended' = 'opening';
  #branches: readonly string[] = [];
  #answersDue = 0;
  #time = 0;
  #operation: Operation | undefined;

  constructor(coordinator: Coordinator, listener: WorkListener) {
    this.#coordinator = coordinator;
    this.id = coordinator.add(this);
    this.#listener = listener;
  }

  open(): void {
    const { fences, host, peers } = this.#coordinator.context;
    const without = fences.gone;
    this.#branches = host.branches.all.filter((branch) => !without.includes(branch));
    const down = this.#branches.find((branch) => peers.isDown(branch));
    if (down !== undefined) return this.abort(aborted('unavailable', down));
    this.#time = host.now();
    this.#answersDue = this.#branches.length;
    this.#tellAll({ txn: this.id, type: 'OPEN', ...(without.length > 0 && { without }) });
  }

  run(operation: Operation): void {
    const { branch, verb } = operation;
    if (isWrite(operation)) return this.abort(errorReply('read-only', `${verb} cannot run in a snapshot`));
    if (isForUpdate(operation)) {
      return this.abort(errorReply('read-only', 'FOR UPDATE cannot run in a snapshot, which takes no locks'));
    }
    if (this.#coordinator.context.peers.isDown(branch)) return this.abort(aborted('unavailable', branch));
    this.#operation = operation;
    this.#coordinator.send(branch, { txn: this.id, type: 'READ', operation });
  }

  commit(): void {
    this.#end(COMMITTED);
  }

  abort(failure: Failure): void {
    this.#end(failure);
  }

  receive(peer: string, response: Response): void {
    switch (response.type) {
      case 'OPENED':
        this.#time = Math.max(this.#time, response.time);
        if (--this.#answersDue > 0) return;
        this.#state = 'open';
        this.#tellAll({ txn: this.id, type: 'PIN', time: this.#time });
        return this.#listener.answered?.(OK);
      case 'RESULT': {
        const operation = this.#operation;
        assert(operation !== undefined, 'a result answers a read');
        this.#operation = undefined;
        return this.#listener.answered?.(replyTo(operation, response.text));
      }
      case 'LARGE': {
        const operation = this.#operation;
        assert(operation !== undefined, 'LARGE answers a read');
        const again: Request = { txn: this.id, type: 'READ', operation, hasRoom: true };
        const fetch = (): void => this.#coordinator.send(peer, again);
        return this.#listener.withheld?.({ branch: peer, bytes: response.bytes, fetch });
      }
      case 'WAITING':
        return this.#listener.waiting(response.subject, response.decider);
      case 'NO':
        return this.abort(response.failure);
      default:
        assert(false, `a snapshot gets no ${response.type}`);
    }
  }

  /** Once open, a snapshot misses a branch only when it reads there. */
  linkDown(peer: string): void {
    if (this.#state === 'opening' || this.#operation?.branch === peer)
      this.abort(aborted('unavailable', peer));
  }

  #tellAll(request: Request): void {
    for (const branch of this.#branches) this.#coordinator.send(branch, request);
  }

  #end(reply: Reply): void {
    if (this.#state === 'ended') return;
    this.#state = 'ended';
    this.#tellAll({ txn: this.id, type: 'CLOSE' });
    this.#coordinator.remove(this.id);
    this.#listener.ended(reply);
  }
}
