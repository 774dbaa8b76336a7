/**
 * One locking transaction, at its coordinator. It routes operations, remembers which branches took
 * part, and commits in the cheapest way that is safe:
 *
 *   nothing written    RELEASE → DONE                       no decision to log
 *   one participant    DECIDE → DONE                        that branch decides
 *   otherwise          PREPARE → YES, log, COMMIT → ACK     two-phase commit
 */
import type { Operation } from '../../../protocol/commands.js';
import type { Request, Response } from '../../../protocol/peer-messages.js';
import { aborted, COMMITTED, errorReply, type Failure, type Reply } from '../../../protocol/replies.js';
import type { TransactionId } from '../../../protocol/transaction-id.js';
import { isWrite, keyTouched } from '../ledger/operations.js';
import { assert } from '../state/assert.js';
import type { Coordinator } from './coordinator.js';
import { replyTo, type Work, type WorkListener } from './work.js';

type State = 'active' | 'releasing' | 'delegated' | 'preparing' | 'decided' | 'ended';

export class Transaction implements Work {
  readonly kind = 'transaction';
  readonly id: TransactionId;
  readonly age: number;
  protected readonly coordinator: Coordinator;
  protected participants: string[] = [];
  readonly #listener: WorkListener;
  #state: State = 'active';
  #operation: Operation | undefined;
  #wrote = false;
  /** The latest time that a participant has reported. After the votes, it is the commit time. */
  #time = 0;
  #answersDue = 0;

  constructor(coordinator: Coordinator, age: number, listener: WorkListener) {
    this.coordinator = coordinator;
    this.id = coordinator.add(this);
    this.age = age;
    this.#listener = listener;
  }

  get abortable(): boolean {
    return this.#state === 'active';
  }

  run(operation: Operation): void {
    if (keyTouched(operation) === undefined) {
      return this.abort(errorReply('snapshot-only', `${operation.verb} runs only after BEGIN READONLY`));
    }
    const first = !this.participants.includes(operation.branch);
    this.#operation = operation;
    this.ask(
      operation.branch,
      { txn: this.id, type: 'RUN', age: this.age, first, operation },
      isWrite(operation),
    );
  }

  commit(): void {
    assert(this.#state === 'active', 'a transaction commits once');
    const txn = this.id;
    if (this.participants.length === 0) this.#end(COMMITTED);
    else if (!this.#wrote) this.#askAll('releasing', { txn, type: 'RELEASE', time: this.#time });
    else if (this.participants.length === 1) this.#askAll('delegated', { txn, type: 'DECIDE' });
    else this.#askAll('preparing', { txn, type: 'PREPARE' });
  }

  abort(failure: Failure): void {
    if (this.abortable) this.#rollBack(failure);
  }

  receive(peer: string, response: Response): void {
    if ('time' in response && response.time > this.#time) this.#time = response.time;
    switch (response.type) {
      case 'WAITING':
        return this.#listener.waiting(response.subject, response.decider);
      case 'WOUND':
        // Once it commits it waits for no lock, so the older transaction can safely wait for it.
        return this.abort(aborted('wounded', response.subject));
      case 'NO':
        assert(this.#state !== 'decided', 'a YES is never taken back');
        return this.#rollBack(response.failure, peer);
      case 'YES':
        if (--this.#answersDue > 0) return;
        this.#state = 'decided';
        return this.coordinator.decide(this.id, this.#time, this.participants, () => this.#end(COMMITTED));
      case 'DONE':
        if (--this.#answersDue === 0) this.#end(COMMITTED);
        return;
      default:
        return this.answered(peer, response);
    }
  }

  linkDown(peer: string): void {
    if (this.#state === 'decided' || this.#state === 'ended' || !this.participants.includes(peer)) return;
    if (this.#state !== 'delegated') return this.#rollBack(aborted('unavailable', peer));
    this.#end(errorReply('unknown-outcome', `branch ${peer} went silent, and may or may not have committed`));
  }

  protected answered(peer: string, response: Response): void {
    const operation = this.#operation;
    assert(operation !== undefined, 'an answer follows an operation');
    if (response.type === 'RESULT') return this.#listener.answered?.(replyTo(operation, response.text));
    assert(response.type === 'LARGE', `an operation gets no ${response.type}`);
    const again: Request = {
      txn: this.id,
      type: 'RUN',
      age: this.age,
      first: false,
      operation,
      hasRoom: true,
    };
    this.#listener.withheld?.({
      branch: peer,
      bytes: response.bytes,
      fetch: () => this.ask(peer, again, false),
    });
  }

  protected ask(branch: string, request: Request, writes: boolean): void {
    if (this.#state !== 'active') return;
    this.#wrote ||= writes;
    if (this.coordinator.context.peers.isDown(branch)) return this.#rollBack(aborted('unavailable', branch));
    if (!this.participants.includes(branch)) this.participants.push(branch);
    this.coordinator.send(branch, request);
  }

  #askAll(state: State, request: Request): void {
    this.#state = state;
    this.#answersDue = this.participants.length;
    for (const branch of this.participants) this.coordinator.send(branch, request);
  }

  /** `refuser` has dropped the transaction already. */
  #rollBack(failure: Failure, refuser?: string): void {
    for (const branch of this.participants) {
      if (branch !== refuser) this.coordinator.send(branch, { txn: this.id, type: 'ABORT' });
    }
    this.#end(failure);
  }

  #end(reply: Reply): void {
    this.#state = 'ended';
    this.coordinator.remove(this.id);
    this.#listener.ended(reply);
  }
}
