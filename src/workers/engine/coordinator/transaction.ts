/**
 * One locking transaction, at its coordinator. It routes operations, remembers which branches took
 * part, and commits in the cheapest way that is safe:
 *
 *   nothing written    RELEASE → DONE                       no decision to log
 *   one participant    DECIDE → DONE                        that branch decides
 *   otherwise          PREPARE → YES, log, COMMIT → ACK     two-phase commit
 */
import { branchOf } from '../../../protocol/data/names.js';
import { type Tag, TAG_NEEDS_ID } from '../../../protocol/data/tags.js';
import { Problem } from '../../../protocol/problem.js';
import { isStep, type Operation } from '../../../protocol/language/commands.js';
import type { Leg, Request, RequestOf, Response } from '../../../protocol/peers/peer-messages.js';
import {
  aborted,
  COMMITTED,
  errorReply,
  type Failure,
  OK,
  type Reply,
} from '../../../protocol/language/replies.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import { isLockable, type Keyed, targetOf } from '../ledger/operations.js';
import { StepSummary } from '../ledger/step-summary.js';
import { legsOf } from '../ledger/steps.js';
import { assert } from '../state/assert.js';
import type { Coordinator } from './coordinator.js';
import { PaymentDraft } from './payment-draft.js';
import { valueOf, type Work, type WorkListener } from './work.js';

type State = 'active' | 'releasing' | 'delegated' | 'preparing' | 'decided' | 'ended';

export class Transaction implements Work {
  readonly kind = 'transaction';
  readonly id: TransactionId;
  readonly age: number;
  protected readonly coordinator: Coordinator;
  protected participants: string[] = [];
  readonly #listener: WorkListener;
  #state: State = 'active';
  #running: RequestOf<'RUN'> | undefined;
  readonly #summary = new StepSummary();
  #payment: PaymentDraft | undefined;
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

  get commitTime(): number {
    return this.#time;
  }

  run(operation: Operation): void {
    const { verb } = operation;
    if (isLockable(operation))
      return this.#runLeg(operation, isStep(operation) ? (legsOf(operation)[0] ?? 'own') : 'own');
    const command = verb === 'BALANCE' ? 'BALANCE with AT' : verb;
    this.abort(errorReply('snapshot-only', `${command} runs only after BEGIN READONLY`));
  }

  tag(tag: Tag): void {
    try {
      (this.#payment ??= new PaymentDraft()).tag(tag);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      return this.abort(errorReply(error.code, error.message));
    }
    this.#listener.answered?.(OK);
  }

  commit(): void {
    assert(this.#state === 'active', 'a transaction commits once');
    const txn = this.id;
    const { id, label, refusal } = this.#summary;
    if (this.#payment?.tags !== undefined && id === undefined)
      return this.abort(errorReply('no-id', TAG_NEEDS_ID));
    if (id !== undefined && (label ?? this.#payment) !== undefined) this.#label(id);
    if (this.participants.length === 0) this.#end(COMMITTED);
    else if (!this.#wrote) this.#askAll('releasing', { txn, type: 'RELEASE', time: this.#time });
    else if (this.participants.length === 1 && !refusal) this.#askAll('delegated', { txn, type: 'DECIDE' });
    else this.#askAll('preparing', { txn, type: 'PREPARE' });
  }

  abort(failure: Failure): void {
    if (this.abortable) this.#rollBack(failure);
  }

  /** Aborts even while the votes are out. Until the decision, a coordinator always may. */
  withdraw(failure: Failure): void {
    assert(!['decided', 'delegated'].includes(this.#state), 'a decision is never taken back');
    this.#rollBack(failure);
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
        if (--this.#answersDue === 0) this.#decide();
        return;
      case 'DONE':
        // A branch that took no part in the commit may have reported a later time.
        this.#time = response.time;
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

  protected answered(branch: string, response: Response): void {
    const request = this.#running;
    assert(request !== undefined, 'an answer follows an operation');
    const { operation, leg } = request;
    if (response.type === 'LARGE') {
      const fetch = (): void => this.ask(branch, { ...request, first: false, hasRoom: true }, false);
      return this.#listener.withheld?.({ branch, bytes: response.bytes, fetch });
    }
    assert(response.type === 'RESULT', 'a result answers an operation');
    const { result } = response;
    if (!isStep(operation)) return this.#listener.answered?.(valueOf(operation, result));
    assert(result.kind === 'step', 'a step gives its currency');
    this.#summary.add(operation, leg, result.currency);
    const legs = legsOf(operation);
    const next = legs[legs.indexOf(leg) + 1];
    if (next !== undefined) return this.#runLeg(operation, next);
    if ('to' in operation) (this.#payment ??= new PaymentDraft()).add(operation);
    this.#listener.answered?.(OK);
  }

  protected ask(branch: string, request: Request, writes: boolean): void {
    if (this.#state !== 'active') return;
    this.#wrote ||= writes;
    if (this.coordinator.context.peers.isDown(branch)) return this.#rollBack(aborted('unavailable', branch));
    if (!this.participants.includes(branch)) this.participants.push(branch);
    this.coordinator.send(branch, request);
  }

  #runLeg(operation: Keyed, leg: Leg): void {
    const { branch } = targetOf(operation, leg);
    const first = !this.participants.includes(branch);
    this.#running = { txn: this.id, type: 'RUN', age: this.age, first, leg, operation };
    this.ask(branch, this.#running, isStep(operation));
  }

  #label(id: string): void {
    const used = this.#payment?.finish(this.id);
    for (const branch of this.participants)
      this.coordinator.send(branch, {
        txn: this.id,
        type: 'LABEL',
        id,
        ...(used && branch === branchOf(id) && { used }),
      });
  }

  /** All have voted YES. The coordinator's own vote is on the one rule that spans branches. */
  #decide(): void {
    const { coordinator } = this;
    const { refusal } = this.#summary;
    this.#state = 'decided';
    if (refusal) coordinator.context.journal.whenCurrent(() => this.#rollBack(refusal));
    else coordinator.decide(this.id, this.#time, this.participants, () => this.#end(COMMITTED));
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
