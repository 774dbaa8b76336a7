/**
 * One call on the bank, through all its attempts.
 *
 * The rule that matters is about doubt. From the moment a COMMIT, TRANSFER or DO is sent until something
 * proves what became of it, the call is in doubt, and whatever ends it then (a deadline, a dead
 * branch, the retry limit) is reported as `UnknownOutcomeError`. Only a call with an id makes further
 * attempts while in doubt, since only an id keeps them from doing the work twice.
 *
 * A call is driven by callbacks, so that a transfer costs one promise. With thousands in flight, a chain
 * of async functions for each costs the client more than the transfer costs the servers.
 */
import type { Answer } from '../../protocol/session/answer.js';
import type { TaggedSession } from '../../protocol/session/tagged-session.js';
import type { CallOptions } from '../api.js';
import type { Pool } from '../connection/pool.js';
import { setTimeout, type Timer } from '../connection/real-time.js';
import type { ServerConnection } from '../connection/server-connection.js';
import { type BranchlineError, UnavailableError, UnknownOutcomeError } from '../errors.js';
import { Age } from './age.js';
import { Cancellation } from './cancellation.js';
import { leavesDoubt } from './failures.js';
import { Trail } from './nested-calls.js';
import { isTransient, Backoff, type RetryPolicy, retryPolicy } from './backoff.js';
import type { Roster } from './roster.js';

/** How long a cancelled call still waits to hear of a commit that is under way. */
const GRACE_MS = 2000;

/** An attempt gives its result, or the library's own error. What the caller's callback throws is thrown. */
export type Outcome<T> = { readonly value: T } | { readonly error: BranchlineError };

/** What all calls on one bank share. */
export interface CallContext {
  readonly pool: Pool;
  readonly roster: Roster;
  readonly policy: RetryPolicy;
}

/** Ends by calling `conclude` or `fail`. One that is async may throw instead, which fails the call. */
export type Attempt<T> = (call: Call<T>) => void | Promise<void>;

export class Call<T> {
  readonly cancellation: Cancellation;
  readonly result: Promise<T>;
  readonly age = new Age();
  readonly trail = new Trail();
  /** Its place among the running calls, for the roster. */
  slot = -1;
  readonly #bank: CallContext;
  readonly #policy: RetryPolicy;
  readonly #id: string | undefined;
  readonly #attempt: Attempt<T>;
  #resolve!: (value: T) => void;
  #reject!: (error: unknown) => void;
  #connection: ServerConnection | undefined;
  #session: TaggedSession | undefined;
  #backoff: Backoff | undefined;
  #grace: Timer | undefined;
  #inDoubt = false;
  #ended = false;

  constructor(bank: CallContext, options: CallOptions, id: string | undefined, attempt: Attempt<T>) {
    this.#bank = bank;
    this.#policy = retryPolicy(bank.policy, options);
    this.#id = id;
    this.#attempt = attempt;
    this.cancellation = new Cancellation(options);
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** True if an earlier attempt lost a conflict on this session, which so remembers its age. */
  get hasAge(): boolean {
    return this.#session !== undefined;
  }

  /** Makes the next attempt. */
  start(): void {
    const { cancelled } = this.cancellation;
    const { pool } = this.#bank;
    if (this.#connection?.lost !== undefined) this.#leaveSession();
    this.trail.restart();
    if (cancelled !== undefined) this.fail(cancelled.reason);
    else if (pool.ready) this.#attempt(this)?.catch((error: unknown) => this.fail(error));
    else this.startAfter(this.cancellation.race(pool.search()));
  }

  startAfter(wait: Promise<void>): void {
    wait.then(
      () => this.start(),
      (error: unknown) => this.fail(error),
    );
  }

  /** An attempt asks for this before it first waits, while the pool is known to be ready. */
  session(branch: string | undefined): TaggedSession {
    if (this.#session !== undefined) return this.#session;
    // After trouble, the branch that holds the data may be the one that cannot reach the others.
    this.#connection = this.#bank.pool.pick(this.#backoff === undefined ? branch : undefined);
    return (this.#session = this.#connection.openSession());
  }

  /**
   * Sends a COMMIT or a one-liner. Its answer cannot lift the doubt that an earlier attempt left.
   * `judge` gives `more` if this part of the call is done. The next part has its retries afresh.
   */
  commit(session: TaggedSession, command: string, judge: (answer: Answer) => Outcome<T> | 'more'): void {
    const doubtBefore = this.#inDoubt;
    this.#inDoubt = true;
    this.trail.add(command);
    this.cancellation.onCancel = (reason) => {
      // This stops a TRANSFER that waits for a lock. Anything further along will answer soon, if at all.
      session.send('ABORT', ignore);
      this.#grace = setTimeout(() => this.fail(reason), GRACE_MS);
    };
    session.send(command, (answer) => {
      if (this.#ended) return;
      const { cancelled } = this.cancellation;
      this.cancellation.onCancel = undefined;
      this.#inDoubt = doubtBefore || leavesDoubt(answer);
      if (cancelled && answer.kind === 'aborted' && answer.reason === 'user')
        return this.fail(cancelled.reason);
      const outcome = judge(answer);
      if (outcome !== 'more') return this.conclude(outcome);
      this.#backoff = undefined;
      this.#leaveSession();
      this.start();
    });
  }

  /** The cluster has shown that no earlier attempt has committed, or ever will. */
  liftDoubt(): void {
    this.#inDoubt = false;
  }

  conclude(outcome: Outcome<T>): void {
    if ('error' in outcome) return this.startAfter(this.#pause(outcome.error));
    this.#resolve(outcome.value);
    this.#end();
  }

  fail(error: unknown): void {
    this.#reject(this.#inDoubt ? new UnknownOutcomeError(this.#id, error) : error);
    this.#end();
  }

  /** Throws if there is to be no other attempt. */
  async #pause(error: BranchlineError): Promise<void> {
    if (!isTransient(error) || (this.#inDoubt && this.#id === undefined)) throw error;
    this.cancellation.throwIfCancelled();
    this.#backoff ??= new Backoff(this.#policy);
    await this.cancellation.sleep(this.#backoff.pauseAfter(error));
    if (error instanceof UnavailableError) this.#leaveSession();
  }

  #end(): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#grace?.close();
    this.#leaveSession();
    this.cancellation.dispose();
    this.#bank.roster.leave(this);
  }

  #leaveSession(): void {
    this.#session?.release();
    this.#session = undefined;
  }
}

export function ignore(): void {
  // For answers and rejections that nobody needs.
}
