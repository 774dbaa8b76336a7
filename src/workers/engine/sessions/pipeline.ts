/**
 * A session's commands on their way in, and its replies and notices on their way out. Commands start one
 * at a time, in order, while the client keeps reading. Only an ABORT may overtake.
 */
import {
  aborted,
  errorReply,
  isFailure,
  type Notice,
  reasonOf,
  type Reply,
} from '../../../protocol/language/replies.js';
import type { LargeReply } from '../coordinator/work.js';
import type { Clock } from '../state/clock.js';
import type { Caller } from '../../../protocol/data/caller.js';
import { CommandQueue, type Input } from './command-queue.js';
import type { ReadWindow, Slot } from './read-window.js';
import { screen } from './rights.js';
import type { Claim } from './reply-budget.js';
import type { Tag } from './retries.js';
import { BY_USER, type Client, QUEUE_FULL, type Services, Session } from './session.js';

const TOO_MANY_WAIT = errorReply('limit', 'too many reads on this connection are waiting for locks');

/** What the pipelines of one connection share. */
export interface Carrier {
  readonly services: Services;
  readonly caller: Caller | undefined;
  readonly window: ReadWindow;
  readonly blocked: boolean;
  queuedBytes: number;
  write(tag: Tag, reply: Reply): void;
  notify(tag: Tag, notice: Notice): void;
  /** The pipeline is free to run its next command, but the connection is not. */
  heldBack(pipeline: Pipeline): void;
  /** It has nothing left to remember. Its tag's next line makes a new one. */
  retire(pipeline: Pipeline): void;
}

export class Pipeline implements Client {
  readonly tag: Tag;
  running: Input | undefined;
  /** The running command waits for another session's transaction. */
  isWaiting = false;
  readonly #carrier: Carrier;
  readonly #clock: Clock;
  readonly #session: Session;
  #queue: CommandQueue | undefined;
  #slot: Slot | undefined;
  #claim: Claim | undefined;
  #advancing = false;
  #lastActive = 0;
  #begunAt = 0;

  constructor(carrier: Carrier, tag: Tag) {
    this.tag = tag;
    this.#carrier = carrier;
    this.#clock = carrier.services.coordinator.context.clock;
    this.#session = new Session(carrier.services, this);
  }

  /** `length` is the size of the input's line. */
  accept(input: Input, length: number): void {
    if (this.#queue?.first === undefined && this.#canStart(input)) return this.advance(input);
    this.#queue ??= new CommandQueue(this.#carrier);
    // A plain connection is paused instead of refused: no other session is behind it.
    if (this.tag === undefined || input.verb === 'END') this.#queue.push(input, length);
    else this.#queue.offer(input, length);
    if (this.isWaiting) this.#overtake();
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
    if (this.running !== undefined) return;
    if (this.#queue?.first !== undefined) this.#carrier.heldBack(this);
    else if (this.#session.state === 'idle') this.#carrier.retire(this);
  }

  forgetQueued(): void {
    while (this.#queue?.shift() !== undefined);
  }

  abort(): void {
    this.#session.abort(BY_USER);
  }

  /** Waiting for a lock is not silence. */
  abortIfSilent(seconds: number): void {
    if (this.running !== undefined && this.#claim === undefined) return;
    // A command or reply that is held back is the server's delay, unless the client has stopped reading.
    if ((this.#claim ?? this.#queue?.first) !== undefined && !this.#carrier.blocked) return;
    if (this.#clock.passed(seconds, this.#lastActive)) this.#session.abort(aborted('idle'));
  }

  abortIfOlder(seconds: number): void {
    const session = this.#session;
    if (session.state === 'open' && !session.inSnapshot && this.#clock.passed(seconds, this.#begunAt))
      session.abort(aborted('time-limit'));
  }

  reply(reply: Reply | undefined): void {
    this.running = undefined;
    this.isWaiting = false;
    if (this.#slot !== undefined) this.#carrier.window.release(this.#slot);
    if (this.#claim !== undefined) this.#carrier.services.budget.release(this.#claim);
    this.#slot = this.#claim = undefined;
    this.#lastActive = this.#clock.ticks;
    if (reply !== undefined) this.#carrier.write(this.tag, reply);
    this.advance();
  }

  waiting(subject: string, decider?: string): void {
    if (!this.isWaiting) this.#carrier.notify(this.tag, { kind: 'waiting', subject });
    if (decider !== undefined) this.#carrier.notify(this.tag, { kind: 'in-doubt', subject, decider });
    this.isWaiting = true;
    if (this.#slot === undefined || this.#carrier.window.park(this.#slot)) this.#overtake();
    else this.#session.abort(TOO_MANY_WAIT);
  }

  withheld(reply: LargeReply): void {
    this.isWaiting = false;
    this.#lastActive = this.#clock.ticks;
    this.#claim = { recipient: this.#carrier, reply, refuse: (failure) => this.#session.abort(failure) };
    this.#carrier.services.budget.claim(this.#claim);
  }

  ended(reply: Reply): void {
    if (reply.kind === 'aborted' && reply.cause !== '') {
      this.#carrier.notify(this.tag, { kind: 'cause', subject: reply.cause });
    }
    if (this.running?.verb === 'END') return this.reply(undefined);
    if (this.running !== undefined || this.tag === undefined) return this.reply(reply);
    if (isFailure(reply)) this.#carrier.notify(this.tag, { kind: 'ended', reason: reasonOf(reply) });
    this.advance();
  }

  #canStart(input: Input): boolean {
    return this.running === undefined && !this.#carrier.blocked && this.#carrier.window.admits(input);
  }

  #start(input: Input): void {
    const { caller, window } = this.#carrier;
    const running = caller === undefined ? input : screen(input, caller, this.#session.inSnapshot);
    this.running = running;
    if (this.#session.state === 'open') this.#slot = window.take(input);
    else this.#begunAt = this.#clock.ticks;
    // A BEGIN that is denied fails its transaction, so that the commands sent behind it say why.
    if (input.verb === 'BEGIN' && running.verb === 'INVALID') {
      return this.#session.ended(errorReply(running.code, running.message));
    }
    this.#session.start(running);
  }

  /** While a command waits for a lock, a queued ABORT of the same transaction need not wait with it. */
  #overtake(): void {
    const queue = this.#queue;
    if (queue?.boundary === undefined || !this.#session.abortable) return;
    const { boundary } = queue;
    if (this.#session.state === 'transferring') {
      if (queue.first?.verb !== 'ABORT') return;
      queue.shift();
      // On a tagged connection the TRANSFER and the ABORT each get a reply, and they are the same.
      if (this.tag !== undefined) this.#carrier.write(this.tag, BY_USER);
    } else {
      if (boundary.verb === 'BEGIN' || boundary.verb === 'COMMIT') return;
      // On a plain connection the overtaken commands get no reply, and the ABORT takes their place.
      while (this.tag === undefined && this.running !== boundary) this.running = queue.shift();
    }
    this.#session.abort(boundary.verb === 'OVERFLOW' ? QUEUE_FULL : BY_USER);
  }
}
