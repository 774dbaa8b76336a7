/**
 * One client's sequence of commands: a plain connection, or one tag of a tagged one.
 *
 *   idle ──BEGIN──▶ open ──a failure──▶ failed
 *    ▲               │                    │
 *    └───────────────┴──COMMIT or ABORT───┘
 *
 * `failed` exists for commands that were sent ahead: the rest of a failed transaction must not run.
 */
import { type InvalidLine, needsTransaction, type Transfer } from '../../../protocol/commands.js';
import { toJson } from '../../../protocol/problem.js';
import {
  aborted,
  errorReply,
  type Failure,
  isFailure,
  OK,
  reasonOf,
  type Reply,
} from '../../../protocol/replies.js';
import { CommandQueue, type Input } from './command-queue.js';
import type { Connection } from './connection.js';
import type { Ending } from '../state/host.js';
import type { Claim } from './reply-budget.js';
import type { Ticket } from '../batching/pending-transfer.js';
import type { Work, WorkListener } from '../coordinator/work.js';

type State =
  | { kind: 'idle' }
  | { kind: 'open'; work: Work; age: number | undefined }
  | { kind: 'failed'; failure: Failure }
  | { kind: 'transferring'; ticket: Ticket };

const IDLE: State = { kind: 'idle' };
const BY_USER = aborted('user');
const QUEUE_FULL = errorReply('limit', 'too many commands are queued; wait for replies before sending more');
const TOO_MANY_WAIT = errorReply('limit', 'too many reads on this connection are waiting for locks');
const NO_TRANSACTION = errorReply('no-transaction', 'no transaction is open; send BEGIN first');
const NESTED_BEGIN = errorReply('in-transaction', 'BEGIN came inside a transaction, which is now aborted');
const NESTED_TRANSFER = errorReply(
  'in-transaction',
  'TRANSFER cannot come between BEGIN and COMMIT or ABORT',
);

export class Session implements WorkListener {
  /** Undefined on a plain connection. */
  readonly tag: string | undefined;
  readonly #connection: Connection;
  #queue: CommandQueue | undefined;
  #state: State = IDLE;
  /** The input that has started and has no reply yet. */
  #running: Input | undefined;
  #waiting = false;
  #claim: Claim | undefined;
  #advancing = false;
  #lastActive = 0;
  #began = 0;
  #commitBegan = 0;

  constructor(connection: Connection, tag: string | undefined) {
    this.#connection = connection;
    this.tag = tag;
  }

  /** The running command waits for another session's transaction. */
  get isWaiting(): boolean {
    return this.#waiting;
  }

  /** `length` is the size of the input's line. */
  accept(input: Input, length: number): void {
    if (this.#queue?.first === undefined && this.#canStart(input)) return this.advance(input);
    this.#queue ??= new CommandQueue(this.#connection);
    // A plain connection is paused instead of refused: no other session is behind it.
    if (this.tag === undefined || input.verb === 'END') this.#queue.push(input, length);
    else this.#queue.offer(input, length);
    if (this.#waiting) this.#overtake();
    this.advance();
  }

  /** Runs commands in order, until one has to wait or the client has to read. */
  advance(first?: Input): void {
    if (this.#advancing) return;
    this.#advancing = true;
    if (first !== undefined) this.#start(first);
    for (let next; (next = this.#queue?.first) !== undefined && this.#canStart(next);) {
      this.#queue?.shift();
      this.#start(next);
    }
    this.#advancing = false;
    if (this.#running !== undefined) return;
    if (this.#queue?.first !== undefined) this.#connection.heldBack(this);
    else if (this.#state === IDLE) this.#connection.retire(this);
  }

  /** Waiting for a lock is not silence. */
  abortIfSilent(seconds: number): void {
    if (this.#state.kind !== 'open' || this.#running !== undefined) return;
    // A command that is held back is the server's delay, unless the client has stopped reading.
    if (this.#queue?.first !== undefined && !this.#connection.blocked) return;
    if (this.#connection.context.clock.passed(seconds, this.#lastActive))
      this.#state.work.abort(aborted('idle'));
  }

  answered(reply: Reply): void {
    this.#reply(reply);
    this.advance();
  }

  waiting(subject: string): void {
    if (!this.#waiting) this.#connection.notify(this.tag, { kind: 'waiting', subject });
    this.#waiting = true;
    if (this.#claim !== undefined) {
      const allowed = this.#connection.budget.park(this.#claim);
      this.#connection.budgetFreed();
      if (!allowed && this.#state.kind === 'open') return this.#state.work.abort(TOO_MANY_WAIT);
    }
    this.#overtake();
  }

  ended(reply: Reply): void {
    const state = this.#state;
    const verb = this.#running?.verb;
    const closed = state.kind === 'transferring' || verb === 'COMMIT' || verb === 'ABORT' || verb === 'END';
    this.#state = isFailure(reply) && !closed ? { kind: 'failed', failure: reply } : IDLE;
    if (state.kind === 'open' && state.age !== undefined) {
      this.#connection.rememberAge(this.tag, isFailure(reply) ? state.age : undefined);
    }
    this.#report(state, reply);

    if (reply.kind === 'aborted' && reply.cause !== '') {
      this.#connection.notify(this.tag, { kind: 'cause', subject: reply.cause });
    }
    if (verb === 'END') this.#reply(undefined);
    else if (verb !== undefined || this.tag === undefined) this.#reply(reply);
    else if (isFailure(reply)) this.#connection.notify(this.tag, { kind: 'ended', reason: reasonOf(reply) });
    this.advance();
  }

  #canStart(input: Input): boolean {
    return this.#running === undefined && !this.#connection.blocked && this.#connection.budget.admits(input);
  }

  #start(input: Input): void {
    const state = this.#state;
    this.#running = input;
    if (input.verb === 'PING') return this.#reply(OK);
    if (input.verb === 'STATUS') {
      return this.#reply({
        kind: 'value',
        subject: 'STATUS',
        text: toJson(this.#connection.services.status()),
      });
    }
    if (state.kind === 'open') this.#startInside(input, state.work);
    else this.#startOutside(input, state.kind === 'failed' ? state.failure : undefined);
  }

  #startInside(input: Input, work: Work): void {
    switch (input.verb) {
      case 'COMMIT':
        this.#commitBegan = this.#now();
        return work.commit();
      case 'ABORT':
      case 'END':
        return work.abort(BY_USER);
      case 'BEGIN':
        return work.abort(NESTED_BEGIN);
      case 'TRANSFER':
        return work.abort(NESTED_TRANSFER);
      case 'INVALID':
        return work.abort(errorFor(input));
      case 'OVERFLOW':
        return work.abort(QUEUE_FULL);
      default:
        if (!('branch' in input)) return;
        this.#claim = this.#connection.budget.claim(input);
        work.run(input);
    }
  }

  /** `failure` is that of a transaction whose COMMIT or ABORT has yet to come. */
  #startOutside(input: Input, failure: Failure | undefined): void {
    if (input.verb === 'COMMIT' || input.verb === 'ABORT' || input.verb === 'END') this.#state = IDLE;
    switch (input.verb) {
      case 'BEGIN':
        return this.#begin(input.mode);
      case 'TRANSFER':
        return failure === undefined ? this.#transfer(input) : this.#reply(NESTED_TRANSFER);
      case 'END':
        return this.#reply(undefined);
      case 'OVERFLOW':
        return this.#reply(QUEUE_FULL);
      case 'INVALID':
        if (!needsTransaction(input.meant)) return this.#reply(errorFor(input));
        break;
      default:
    }
    if (this.tag === undefined) this.#reply(undefined);
    else if (failure === undefined) this.#reply(NO_TRANSACTION);
    else this.#reply(input.verb === 'ABORT' ? aborted(reasonOf(failure)) : failure);
  }

  #begin(mode: 'fresh' | 'retry' | 'readonly'): void {
    const {
      context,
      services: { coordinator },
    } = this.#connection;
    this.#began = this.#now();
    this.#commitBegan = 0;
    if (context.draining) {
      this.#state = IDLE;
      this.ended(aborted('unavailable', context.host.name));
    } else if (mode === 'readonly') {
      const snapshot = coordinator.beginSnapshot(this);
      this.#state = { kind: 'open', work: snapshot, age: undefined };
      snapshot.open();
    } else {
      const age =
        (mode === 'retry' ? this.#connection.recallAge(this.tag) : undefined) ?? context.clock.nextAge();
      this.#state = { kind: 'open', work: coordinator.begin(age, this), age };
      this.#reply(OK);
    }
  }

  #transfer(transfer: Transfer): void {
    this.#began = this.#commitBegan = this.#now();
    this.#state = {
      kind: 'transferring',
      ticket: this.#connection.services.transfers.submit(transfer, this),
    };
  }

  /** While a command waits for a lock, a queued ABORT of the same transaction need not wait with it. */
  #overtake(): void {
    const state = this.#state;
    const queue = this.#queue;
    if (queue === undefined) return;
    if (state.kind === 'transferring') {
      if (queue.first?.verb !== 'ABORT' || state.ticket.verdict !== undefined) return;
      queue.shift();
      // On a tagged connection the TRANSFER and the ABORT each get a reply, and they are the same.
      if (this.tag !== undefined) this.#connection.write(this.tag, BY_USER);
      return state.ticket.finish(BY_USER);
    }
    const { boundary } = queue;
    if (state.kind !== 'open' || boundary === undefined) return;
    if (boundary.verb === 'BEGIN' || boundary.verb === 'COMMIT') return;
    // On a plain connection the overtaken commands get no reply, and the ABORT takes their place.
    while (this.tag === undefined && this.#running !== boundary) this.#running = queue.shift();
    state.work.abort(boundary.verb === 'OVERFLOW' ? QUEUE_FULL : BY_USER);
  }

  #reply(reply: Reply | undefined): void {
    this.#running = undefined;
    this.#waiting = false;
    if (this.#claim !== undefined) {
      this.#connection.budget.release(this.#claim);
      this.#connection.budgetFreed();
      this.#claim = undefined;
    }
    this.#lastActive = this.#connection.context.clock.ticks;
    if (reply !== undefined) this.#connection.write(this.tag, reply);
  }

  #report(state: State, reply: Reply): void {
    const { observer } = this.#connection.context.host;
    if (observer?.ended === undefined || state.kind === 'idle' || state.kind === 'failed') return;
    const [txn, kind]: [string, Ending['kind']] =
      state.kind === 'transferring'
        ? [state.ticket.carrier, 'transfer']
        : [state.work.id, state.age === undefined ? 'snapshot' : 'transaction'];
    observer.ended({ txn, kind, reply, began: this.#began, commitBegan: this.#commitBegan });
  }

  #now(): number {
    const { host } = this.#connection.context;
    return host.observer?.ended === undefined ? 0 : host.now();
  }
}

function errorFor({ code, message }: InvalidLine): Failure {
  return errorReply(code, message);
}
