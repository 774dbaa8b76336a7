/**
 * One call of `transaction`, `snapshot` or `transfer`, through all its attempts.
 *
 * The rule that matters is about doubt. From the moment a COMMIT or TRANSFER is sent until something
 * proves what became of it, the call is in doubt, and whatever ends it then (a deadline, a dead
 * branch, the retry limit) is reported as `UnknownOutcomeError`. Only a call with an id makes further
 * attempts while in doubt, since only an id keeps them from doing the work twice.
 */
import type { CallOptions } from '../api.js';
import type { Answer } from '../connection/answer.js';
import type { Connection } from '../connection/connection.js';
import type { Pool } from '../connection/pool.js';
import type { Session } from '../connection/session.js';
import { type BranchlineError, UnavailableError, UnknownOutcomeError } from '../errors.js';
import { Cancellation } from './cancellation.js';
import { leavesDoubt } from './failures.js';
import { isTransient, Retries, type RetryPolicy } from './retries.js';

/** How long a cancelled call still waits to hear of a commit that is under way. */
const GRACE_MS = 2000;

/** An attempt gives its result, or the library's own error. What the caller's callback throws is thrown. */
export type Outcome<T> = { readonly value: T } | { readonly error: BranchlineError };

export class Call {
  readonly cancellation: Cancellation;
  readonly #pool: Pool;
  readonly #policy: RetryPolicy;
  readonly #id: string | undefined;
  #connection: Connection | undefined;
  #session: Session | undefined;
  #retries: Retries | undefined;
  #inDoubt = false;

  constructor(pool: Pool, policy: RetryPolicy, options: CallOptions, id: string | undefined) {
    this.#pool = pool;
    this.#policy = policy;
    this.#id = id;
    this.cancellation = new Cancellation(options);
  }

  /** True if an earlier attempt lost a conflict on this session, which so remembers its age. */
  get hasAge(): boolean {
    return this.#session !== undefined;
  }

  /** `admission` is this call's turn, if it has to wait for one. */
  async run<T>(attempt: (call: Call) => Promise<Outcome<T>>, admission?: Promise<void>): Promise<T> {
    try {
      if (admission !== undefined) await this.cancellation.race(admission);
      for (;;) {
        this.cancellation.throwIfCancelled();
        while (!this.#pool.connected) await this.cancellation.race(this.#pool.reconnect());
        const outcome = await attempt(this);
        if ('value' in outcome) return outcome.value;
        await this.#prepareRetry(outcome.error);
      }
    } catch (error) {
      throw this.#inDoubt ? new UnknownOutcomeError(this.#id, error) : error;
    } finally {
      this.#leaveSession();
      this.cancellation.dispose();
    }
  }

  /** An attempt asks for this before it first waits, while the pool is known to be connected. */
  session(branch: string | undefined): Session {
    if (this.#session !== undefined) return this.#session;
    // After trouble, the branch that holds the data may be the one that cannot reach the others.
    this.#connection = this.#pool.pick(this.#retries === undefined ? branch : undefined);
    if (this.#connection === undefined) throw new UnavailableError(undefined, 'no branch is connected');
    return (this.#session = this.#connection.openSession());
  }

  /** Sends a COMMIT or a TRANSFER. Its answer cannot lift the doubt that an earlier attempt left. */
  async commit(session: Session, command: string): Promise<Answer> {
    const doubtBefore = this.#inDoubt;
    this.#inDoubt = true;
    const answered = session.ask(command);
    let answer: Answer;
    try {
      answer = await this.cancellation.race(answered);
    } catch (reason) {
      // This stops a TRANSFER that waits for a lock. Anything further along will answer soon, if at all.
      session.send('ABORT', ignore);
      const late = await within(GRACE_MS, answered);
      if (late === undefined) throw reason;
      answer = late;
    }
    this.#inDoubt = doubtBefore || leavesDoubt(answer);
    if (answer.kind === 'aborted' && answer.reason === 'user') this.cancellation.throwIfCancelled();
    return answer;
  }

  /** The cluster has shown that no earlier attempt has committed, or ever will. */
  liftDoubt(): void {
    this.#inDoubt = false;
  }

  async #prepareRetry(error: BranchlineError): Promise<void> {
    if (!isTransient(error) || (this.#inDoubt && this.#id === undefined)) throw error;
    this.cancellation.throwIfCancelled();
    this.#retries ??= new Retries(this.#policy);
    await this.cancellation.sleep(this.#retries.pauseAfter(error));
    if (error instanceof UnavailableError || this.#connection?.lost !== undefined) this.#leaveSession();
  }

  #leaveSession(): void {
    this.#session?.release();
    this.#session = undefined;
  }
}

export function ignore(): void {
  // For answers and rejections that nobody needs.
}

/** Undefined if the time runs out first. */
export function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<undefined>((resolve) => (timer = setTimeout(resolve, ms, undefined)));
  return Promise.race([promise, timeout]).finally(() => clearTimeout(timer));
}
