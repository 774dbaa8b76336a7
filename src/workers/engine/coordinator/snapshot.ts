/**
 * One snapshot, at its coordinator. It opens on every branch, or on those named, and reads at the latest of their
 * clocks. Some branch's clock has passed each acknowledged commit, so the snapshot sees them all,
 * however far apart the wall clocks are. Any later time is as sound, and clocks stand still while
 * nothing commits, so it reads no earlier than the wall clock here.
 */
import { isStep, type Operation, type Read } from '../../../protocol/language/commands.js';
import type { Request, Response } from '../../../protocol/peers/peer-messages.js';
import {
  aborted,
  COMMITTED,
  errorReply,
  type Failure,
  OK,
  type Reply,
} from '../../../protocol/language/replies.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import { type FeedPart, type FindPart, isResult, type Result } from '../../../protocol/peers/results.js';
import { mergeFeed } from '../ledger/feed.js';
import { isForUpdate } from '../ledger/operations.js';
import { mergeFound } from '../ledger/payments.js';
import { assert } from '../state/assert.js';
import type { Coordinator } from './coordinator.js';
import { valueOf, type Work, type WorkListener } from './work.js';

/** A read under way. The feed and FIND ask every branch, and any other read one. */
interface Reading {
  readonly read: Read;
  readonly branches: readonly string[];
  /** Their parts that have come. */
  readonly parts: Map<string, FeedPart | FindPart>;
  /** The size of each answer that waits for room. */
  readonly withheld: Map<string, number>;
}

export class Snapshot implements Work {
  readonly kind = 'snapshot';
  readonly abortable = true;
  readonly id: TransactionId;
  readonly #coordinator: Coordinator;
  readonly #listener: WorkListener;
  #state: 'opening' | 'open' | 'ended' = 'opening';
  #branches: readonly string[] = [];
  #isPartial = false;
  #answersDue = 0;
  #time = 0;
  #reading: Reading | undefined;

  constructor(coordinator: Coordinator, listener: WorkListener) {
    this.#coordinator = coordinator;
    this.id = coordinator.add(this);
    this.#listener = listener;
  }

  open(on?: readonly string[]): void {
    const { fences, host, peers } = this.#coordinator.context;
    const { gone } = fences;
    const members = host.branches.all.filter((branch) => !gone.includes(branch));
    this.#branches = on === undefined ? members : [...new Set(on)];
    this.#isPartial = members.some((branch) => !this.#branches.includes(branch));
    const down = this.#branches.find((branch) => peers.isDown(branch));
    if (down !== undefined) return this.abort(aborted('unavailable', down));
    this.#answersDue = this.#branches.length;
    this.#tellAll({ txn: this.id, type: 'OPEN', ...(!this.#isPartial && { branches: this.#branches }) });
  }

  run(operation: Operation): void {
    const { peers } = this.#coordinator.context;
    if (isStep(operation))
      return this.abort(errorReply('read-only', `${operation.verb} cannot run in a snapshot`));
    if (isForUpdate(operation)) {
      return this.abort(errorReply('read-only', 'FOR UPDATE cannot run in a snapshot, which takes no locks'));
    }
    if (this.#isPartial && !('branch' in operation && this.#branches.includes(operation.branch))) {
      const needed = 'branch' in operation ? `branch ${operation.branch}` : 'every branch';
      const message = `this ${operation.verb} needs ${needed}, and the snapshot is only ON ${this.#branches.join()}`;
      return this.abort(errorReply('unknown-branch', message));
    }
    const branches = 'branch' in operation ? [operation.branch] : this.#branches;
    const down = branches.find((branch) => peers.isDown(branch));
    if (down !== undefined) return this.abort(aborted('unavailable', down));
    // A backup's state may be of any size.
    if (operation.verb === 'DUMP' && operation.part === 'state') this.#coordinator.renew(this.id);
    this.#reading = { read: operation, branches, parts: new Map(), withheld: new Map() };
    for (const branch of branches) this.#coordinator.send(branch, { txn: this.id, type: 'READ', operation });
  }

  tag(): void {
    this.abort(errorReply('read-only', 'TAG cannot run in a snapshot'));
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
        // Read only now, when every peer is in reach and the host has checked its clock against theirs.
        this.#time = Math.max(this.#time, this.#coordinator.context.host.now());
        this.#state = 'open';
        this.#tellAll({ txn: this.id, type: 'PIN', time: this.#time });
        return this.#listener.answered?.(OK);
      case 'RESULT':
      case 'LARGE':
        return this.#answered(peer, response);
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
    const needed = this.#state === 'opening' ? this.#branches : this.#reading?.branches;
    if (needed?.includes(peer)) this.abort(aborted('unavailable', peer));
  }

  #answered(peer: string, response: Extract<Response, { type: 'RESULT' | 'LARGE' }>): void {
    assert(this.#reading !== undefined, 'an answer follows a read');
    const { read, branches, parts, withheld } = this.#reading;
    if (response.type === 'LARGE') withheld.set(peer, response.bytes);
    else if (response.result.kind === 'feed' || response.result.kind === 'found')
      parts.set(peer, response.result);
    else return this.#finishRead(read, response.result);
    if (parts.size + withheld.size < branches.length) return;
    if (withheld.size > 0) return this.#claimRoom(this.#reading);
    if (read.verb === 'FIND') return this.#finishRead(read, mergeFound(parts as Map<string, FindPart>, read));
    assert(read.verb === 'CHANGES', 'no other read comes in parts');
    const wasLost = (branch: string): boolean => this.#coordinator.context.fences.of(branch) !== undefined;
    this.#finishRead(read, mergeFeed(parts as Map<string, FeedPart>, read, wasLost));
  }

  #finishRead(read: Read, outcome: Result | Failure): void {
    this.#reading = undefined;
    if (isResult(outcome)) this.#listener.answered?.(valueOf(read, outcome));
    else this.abort(outcome);
  }

  #claimRoom({ read, withheld }: Reading): void {
    const branches = [...withheld.keys()].sort();
    const bytes = [...withheld.values()].reduce((sum, size) => sum + size);
    const again: Request = { txn: this.id, type: 'READ', operation: read, hasRoom: true };
    withheld.clear();
    const fetch = (): void => branches.forEach((branch) => this.#coordinator.send(branch, again));
    this.#listener.withheld?.({ branch: branches.join(), bytes, fetch });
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
