/**
 * One client's sequence of commands: a plain connection, or one tag of a tagged one.
 *
 *   idle ──BEGIN──▶ open ──a failure──▶ failed
 *    ▲               │                    │
 *    └───────────────┴──COMMIT or ABORT───┘
 *
 * `failed` exists for commands that were sent ahead: the rest of a failed transaction must not run.
 */
import {
  type InvalidLine,
  isOperation,
  needsSnapshot,
  needsTransaction,
} from '../../../protocol/language/commands.js';
import { toJson } from '../../../protocol/problem.js';
import {
  aborted,
  errorReply,
  type Failure,
  isFailure,
  OK,
  reasonOf,
  type Reply,
} from '../../../protocol/language/replies.js';
import type { BranchStatus } from '../../../protocol/language/status.js';
import { OrderedList } from '../batching/ordered-list.js';
import type { PendingOneShot } from '../batching/pending-one-shot.js';
import type { BatchQueue } from '../batching/batch-queue.js';
import type { Coordinator } from '../coordinator/coordinator.js';
import { Snapshot } from '../coordinator/snapshot.js';
import { Transaction } from '../coordinator/transaction.js';
import type { LargeReply, WorkListener } from '../coordinator/work.js';
import type { Input } from './command-queue.js';
import type { ReplyBudget } from './reply-budget.js';
import { type Retries, Retry, type Tag } from './retries.js';
import { Stopwatch } from './stopwatch.js';

type State =
  | { kind: 'idle' }
  | { kind: 'open'; work: Transaction | Snapshot }
  | { kind: 'failed'; failure: Failure }
  | { kind: 'transferring'; work: PendingOneShot | OrderedList };

const IDLE: State = { kind: 'idle' };
export const BY_USER = aborted('user');
export const QUEUE_FULL = errorReply(
  'limit',
  'too many commands are queued; wait for replies before sending more',
);
const NESTED_BEGIN = errorReply('in-transaction', 'BEGIN came inside a transaction, which is now aborted');

export interface Services {
  readonly coordinator: Coordinator;
  readonly queue: BatchQueue;
  readonly budget: ReplyBudget;
  readonly retries: Retries;
  readonly status: () => BranchStatus;
}

/** The way back to whoever sends the commands. */
export interface Client extends Required<Omit<WorkListener, 'answered'>> {
  readonly tag: Tag;
  /** The input that has started and has no reply yet. */
  readonly running: Input | undefined;
  /** Finishes the running input, in silence if there is no reply. */
  reply(reply: Reply | undefined): void;
}

export class Session implements WorkListener {
  readonly #services: Services;
  readonly #client: Client;
  readonly #stopwatch: Stopwatch;
  #state: State = IDLE;
  /** Of the open or failed transaction, if any attempt at it has failed. */
  #retry: Retry | undefined;

  constructor(services: Services, client: Client) {
    this.#services = services;
    this.#client = client;
    this.#stopwatch = new Stopwatch(services.coordinator.context.host);
  }

  get state(): State['kind'] {
    return this.#state.kind;
  }

  get inSnapshot(): boolean {
    return this.#state.kind === 'open' && this.#state.work.kind === 'snapshot';
  }

  get abortable(): boolean {
    return 'work' in this.#state && this.#state.work.abortable;
  }

  start(input: Input): void {
    const state = this.#state;
    if (input.verb === 'PING') return this.#client.reply(OK);
    if (input.verb === 'STATUS') {
      const status = this.#services.status();
      const text = toJson(state.kind === 'open' ? { ...status, transaction: state.work.id } : status);
      return this.#client.reply({ kind: 'value', subject: 'STATUS', text });
    }
    if (state.kind === 'open') this.#startInside(input, state.work);
    else this.#startOutside(input, state.kind === 'failed' ? state.failure : undefined);
  }

  abort(failure: Failure): void {
    if ('work' in this.#state) this.#state.work.abort(failure);
  }

  answered(reply: Reply): void {
    this.#client.reply(reply);
  }

  waiting(subject: string, decider?: string): void {
    this.#client.waiting(subject, decider);
  }

  withheld(reply: LargeReply): void {
    this.#client.withheld(reply);
  }

  ended(reply: Reply): void {
    const state = this.#state;
    const closed = state.kind === 'transferring' || closes(this.#client.running);
    this.#state = isFailure(reply) && !closed ? { kind: 'failed', failure: reply } : IDLE;
    if ('work' in state) {
      const { work } = state;
      if (work.kind === 'transaction') this.#rememberForRetry(work.age, reply);
      if (work.kind !== 'list') this.#stopwatch.end(work.kind, work.id, reply);
      else for (const ending of work.endings) this.#stopwatch.end('transfer', ending.txn, ending.reply);
    }
    this.#client.ended(reply);
  }

  #rememberForRetry(age: number, reply: Reply): void {
    const { running, tag } = this.#client;
    if (isFailure(reply)) {
      this.#retry ??= new Retry(age);
      this.#retry.failed(reply);
      if (running !== undefined && isOperation(running)) this.#retry.missed(running);
    } else {
      this.#retry = undefined;
    }
    this.#services.retries.remember(tag, this.#retry);
  }

  #startInside(input: Input, work: Transaction | Snapshot): void {
    switch (input.verb) {
      case 'COMMIT':
        this.#stopwatch.commit();
        return work.commit();
      case 'ABORT':
      case 'END':
        return work.abort(BY_USER);
      case 'TAG':
        return work.tag(input.tag);
      case 'BEGIN':
        return work.abort(NESTED_BEGIN);
      case 'TRANSFER':
      case 'TRANSFERS':
      case 'DO':
        return work.abort(nested(input.verb));
      case 'INVALID':
        return work.abort(errorFor(input));
      case 'OVERFLOW':
        return work.abort(QUEUE_FULL);
      default:
        if (isOperation(input)) work.run(this.#retry?.adapt(input) ?? input);
    }
  }

  /** `failure` is that of a transaction whose COMMIT or ABORT has yet to come. */
  #startOutside(input: Input, failure: Failure | undefined): void {
    const client = this.#client;
    if (closes(input)) this.#state = IDLE;
    switch (input.verb) {
      case 'BEGIN':
        return this.#begin(input);
      case 'TRANSFER':
      case 'DO':
        if (failure !== undefined) return client.reply(nested(input.verb));
        this.#stopwatch.begin();
        this.#state = { kind: 'transferring', work: this.#services.queue.submit(input, this) };
        return;
      case 'TRANSFERS': {
        if (failure !== undefined) return client.reply(nested(input.verb));
        const work = new OrderedList(this);
        this.#stopwatch.begin();
        this.#state = { kind: 'transferring', work };
        return work.start(input, this.#services.queue);
      }
      case 'END':
        return client.reply(undefined);
      case 'OVERFLOW':
        return client.reply(QUEUE_FULL);
      case 'INVALID':
        if (!needsTransaction(input.meant)) return client.reply(errorFor(input));
        break;
      default:
        if (failure !== undefined && isOperation(input)) this.#retry?.missed(input);
    }
    if (client.tag === undefined) client.reply(undefined);
    else if (failure === undefined) client.reply(noTransaction(input));
    else client.reply(input.verb === 'ABORT' ? aborted(reasonOf(failure)) : failure);
  }

  #begin({ mode, elapsedMs, on }: Input & { verb: 'BEGIN' }): void {
    const { coordinator, retries } = this.#services;
    const { clock, draining, host } = coordinator.context;
    this.#stopwatch.begin();
    this.#retry = mode === 'retry' ? retries.recall(this.#client.tag) : undefined;
    if (elapsedMs !== undefined) this.#retry = new Retry(clock.nextAge(elapsedMs));
    if (draining) {
      this.#state = IDLE;
      this.ended(aborted('unavailable', host.name));
    } else if (mode === 'readonly') {
      const work = new Snapshot(coordinator, this);
      this.#state = { kind: 'open', work };
      work.open(on);
    } else {
      const age = this.#retry?.age ?? clock.nextAge();
      this.#state = { kind: 'open', work: new Transaction(coordinator, age, this) };
      this.#client.reply(OK);
    }
  }
}

function closes(input: Input | undefined): boolean {
  return input?.verb === 'COMMIT' || input?.verb === 'ABORT' || input?.verb === 'END';
}

function noTransaction(input: Input): Failure {
  const begin = needsSnapshot(input) ? 'BEGIN READONLY' : 'BEGIN';
  return errorReply('no-transaction', `no transaction is open; send ${begin} first`);
}

function nested(verb: string): Failure {
  return errorReply('in-transaction', `${verb} cannot come between BEGIN and COMMIT or ABORT`);
}

function errorFor({ code, message }: InvalidLine): Failure {
  return errorReply(code, message);
}
