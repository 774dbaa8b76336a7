/** One client's lines. It hands each to its session, and writes the sessions' replies. */
import { findVerb, type InvalidLine, isBlank } from '../../../protocol/language/commands.js';
import { LIMITS } from '../../../protocol/data/limits.js';
import { parseCommand } from '../../../protocol/language/parse-command.js';
import { quote } from '../../../protocol/problem.js';
import {
  errorReply,
  type Failure,
  formatNotice,
  formatReply,
  formatTaggedReply,
  type Notice,
  type Reply,
} from '../../../protocol/language/replies.js';
import { BusyMap } from '../state/busy-map.js';
import type { ClientOutput } from '../state/host.js';
import type { Input } from './command-queue.js';
import { type Carrier, Pipeline } from './pipeline.js';
import { ReadWindow } from './read-window.js';
import type { Tag } from './retries.js';
import type { Services } from './session.js';
import { type Caller, isLimited } from '../../../protocol/data/caller.js';

const TAG = /@[A-Za-z0-9]{1,32}(?=\s|$)/y;
/** A plain connection is read this far ahead; further while it waits, in case an ABORT is coming. */
const READ_AHEAD_BYTES = 1024 * 1024;

/** A connection with this many sessions is not read while the next batch is full, so that others need not queue behind it. */
const BULK_SESSIONS = 64;

export interface ConnectionListener {
  /** Asks for `resume` once the current step is over. */
  readonly unblocked: () => void;
  readonly closed: () => void;
}

export class Connection implements Carrier {
  readonly services: Services;
  readonly caller: Caller | undefined;
  queuedBytes = 0;
  readonly window = new ReadWindow(() => {
    if (this.#rationed.size > 0) this.#listener.unblocked();
  });
  readonly #listener: ConnectionListener;
  readonly #output: ClientOutput;
  /** Only sessions with something open, running or queued. */
  readonly #sessions = new BusyMap<Tag, Pipeline>();
  /** Sessions that wait for the client to read. */
  readonly #stalled = new Set<Pipeline>();
  /** Sessions whose next read waits for a place in the window. */
  readonly #rationed = new Set<Pipeline>();
  #kind: 'plain' | 'tagged' | undefined;
  #state: 'open' | 'ending' | 'closed' = 'open';
  #lastWords: Failure | undefined;

  constructor(
    services: Services,
    output: ClientOutput,
    caller: Caller | undefined,
    listener: ConnectionListener,
  ) {
    this.#listener = listener;
    this.services = services;
    this.caller = caller;
    this.#output = output;
  }

  get blocked(): boolean {
    return this.#output.blocked;
  }

  get congested(): boolean {
    if (this.#sessions.size >= BULK_SESSIONS && this.services.queue.full) return true;
    if (this.#kind !== 'plain' || this.queuedBytes < READ_AHEAD_BYTES) return false;
    return (
      this.#sessions.get(undefined)?.isWaiting !== true || this.queuedBytes >= LIMITS.queuedBytesPerSession
    );
  }

  receive(line: string, defect?: Pick<InvalidLine, 'code' | 'message'>): void {
    const text = line.trim();
    // A comment gets no reply even if it has a defect.
    if (this.#state !== 'open' || text.startsWith('#') || (isBlank(text) && defect === undefined)) return;
    const kind = text.startsWith('@') ? 'tagged' : 'plain';
    this.#kind ??= kind;
    if (kind !== this.#kind) {
      return this.end(errorReply('mixed-lines', `a ${kind} line came on a ${this.#kind} connection`));
    }
    const tag = kind === 'tagged' ? tagOf(text) : undefined;
    if (kind === 'tagged' && tag === undefined) {
      return this.end(errorReply('syntax', `${quote(text)} has no tag of 1 to 32 letters or digits`));
    }
    const command = tag === undefined ? text : text.slice(tag.length + 2);
    const input: Input = defect
      ? { verb: 'INVALID', meant: findVerb(/\S+/.exec(command)?.[0] ?? ''), ...defect }
      : parseCommand(command, this.services.coordinator.context.host.branches);
    this.#session(tag)?.accept(input, line.length);
  }

  /** What was received still runs, and what it leaves open is aborted. Then come `lastWords`. */
  end(lastWords?: Failure): void {
    if (this.#state !== 'open') return;
    this.#state = 'ending';
    this.#lastWords = lastWords;
    for (const session of [...this.#sessions.values()]) session.accept({ verb: 'END' }, 0);
    this.#closeIfDone();
  }

  revoke(): void {
    const sessions = [...this.#sessions.values()];
    // All queues go first, since one session's abort may free the lock that another waits for.
    for (const session of sessions) session.forgetQueued();
    for (const session of sessions) session.accept({ verb: 'END' }, 0);
    for (const session of sessions) session.abort();
    this.end();
  }

  resume(): void {
    for (const session of this.#stalled) {
      if (this.blocked) return;
      this.#stalled.delete(session);
      session.advance();
    }
    for (const session of this.#rationed) {
      if (this.blocked || this.window.full) return;
      this.#rationed.delete(session);
      session.advance();
    }
  }

  /**
   * A limited key's transaction has a deadline. It locks those whom it pays, and a payment that waits for one of the
   * key's own accounts keeps its other locks meanwhile. So any lock of the key's can hold up others.
   */
  tick(idleSeconds: number): void {
    if (idleSeconds > 0) for (const session of this.#sessions.values()) session.abortIfSilent(idleSeconds);
    if (isLimited(this.caller))
      for (const session of this.#sessions.values()) session.abortIfOlder(LIMITS.limitedKeySeconds);
  }

  write(tag: Tag, reply: Reply): void {
    this.#output.write(tag === undefined ? formatReply(reply) : formatTaggedReply(tag, reply));
  }

  notify(tag: Tag, notice: Notice): void {
    if (tag !== undefined) this.#output.write(formatNotice(tag, notice));
  }

  heldBack(session: Pipeline): void {
    (this.blocked ? this.#stalled : this.#rationed).add(session);
  }

  retire(session: Pipeline): void {
    if (this.#sessions.get(session.tag) === session) this.#sessions.delete(session.tag);
    this.#closeIfDone();
  }

  #session(tag: Tag): Pipeline | undefined {
    let session = this.#sessions.get(tag);
    if (session !== undefined) return session;
    if (this.#sessions.size < LIMITS.sessionsPerConnection) {
      session = new Pipeline(this, tag);
      this.#sessions.set(tag, session);
    } else {
      const message = `a connection may have at most ${LIMITS.sessionsPerConnection} sessions in use`;
      this.write(tag, errorReply('limit', message));
    }
    return session;
  }

  #closeIfDone(): void {
    if (this.#state !== 'ending' || this.#sessions.size > 0) return;
    this.#state = 'closed';
    if (this.#lastWords !== undefined) this.write(undefined, this.#lastWords);
    this.#listener.closed();
    this.#output.close();
  }
}

function tagOf(text: string): Tag {
  TAG.lastIndex = 0;
  return TAG.test(text) ? text.slice(1, TAG.lastIndex) : undefined;
}
