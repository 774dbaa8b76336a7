import { branchOf } from '../../protocol/data/names.js';
import type { Answer } from '../../protocol/session/answer.js';
import type { TaggedSession } from '../../protocol/session/tagged-session.js';
import type { Work } from '../api.js';
import { setImmediate } from '../connection/real-time.js';
import { type BranchlineError, RequestError } from '../errors.js';
import { type Call, ignore, type Outcome } from './call.js';
import { isRefusal, toError } from './failures.js';
import type { Trail } from './nested-calls.js';
import { isTransient } from './backoff.js';

type Owner = Pick<Call<unknown>, 'cancellation' | 'session'>;

/** Sends some form of BEGIN. */
export type Begin = (session: TaggedSession, receive: (answer: Answer) => void) => void;

/** Reads a reply that is no refusal. A plain OK has an empty subject and text. */
export type Decode<T> = (text: string, subject: string) => T;

/**
 * One run of a callback between BEGIN and COMMIT. It remembers the first call that failed, so that a
 * callback cannot commit half of its work by catching an error or by forgetting an `await`.
 */
export class Scope {
  readonly #call: Owner;
  readonly #begin: Begin;
  readonly #trail: Trail | undefined;
  #session: TaggedSession | undefined;
  #failure: BranchlineError | undefined;
  #stage: 'running' | 'returned' | 'committing' | 'aborted' = 'running';
  #onAllAnswered: (() => void) | undefined;

  /** A snapshot takes no locks, and so has no `trail`. */
  constructor(call: Owner, begin: Begin, trail?: Trail) {
    this.#call = call;
    this.#begin = begin;
    this.#trail = trail;
  }

  /** Begins, and waits for the answer to `command` or else to BEGIN. A refusal has sent ABORT. */
  async prelude(branch: string | undefined, command?: string): Promise<Answer> {
    const session = (this.#session = this.#call.session(branch));
    const begun = new Promise<Answer>((resolve) => this.#begin(session, resolve));
    const last = command === undefined ? begun : session.ask(command);
    if (command !== undefined) this.#trail?.add(command);
    try {
      const answer = await this.#call.cancellation.race(last);
      if (command !== undefined) this.#note(answer);
      if (!isRefusal(answer)) return answer;
      this.#abort();
      const first = await begun;
      return isRefusal(first) ? first : answer;
    } catch (reason) {
      this.#abort();
      throw reason;
    }
  }

  /** `compose` checks the caller's arguments, `target` among them, and gives the command. */
  request<T>(target: string, compose: () => string, decode: Decode<T>): Promise<T> {
    // The one rejection that must not go unnoticed: the caller may take this call to be committed.
    if (this.#stage === 'committing') return Promise.reject(ended());
    try {
      if (this.#stage !== 'running') throw ended();
      if (this.#failure !== undefined) throw this.#failure;
      const command = compose();
      return this.#send(this.#open(branchOf(target)), command, target, decode);
    } catch (thrown) {
      const error = thrown as BranchlineError;
      this.#failure ??= error;
      return handled(Promise.reject(error));
    }
  }

  /** Runs the callback, and waits until all that it sent is answered. Anything but a value has sent ABORT. */
  async run<Handle, T>(work: Work<Handle, T>, handle: Handle, { writes = false } = {}): Promise<Outcome<T>> {
    const { cancellation } = this.#call;
    try {
      const value = await cancellation.race(this.#start(work, handle));
      this.#stage = 'returned';
      const session = this.#open(undefined);
      // A COMMIT sent to a frozen coordinator is in doubt, whereas a lost PING means just another attempt.
      if (writes && !session.responsive) session.send('PING', (answer) => this.#hear(answer, ''));
      if (session.unanswered > 0) await cancellation.race(this.#allAnswered());
      if (this.#failure !== undefined) throw this.#failure;
      this.#stage = 'committing';
      return { value };
    } catch (error) {
      this.#abort();
      cancellation.throwIfCancelled();
      // Whatever the callback made of a wound or a lost branch, the remedy is another attempt.
      if (isTransient(this.#failure)) return { error: this.#failure };
      throw error;
    }
  }

  /** After a run that gave a value: the session for its COMMIT, which must be sent at once. */
  finish(): TaggedSession {
    const { cancellation } = this.#call;
    if (cancellation.cancelled !== undefined) this.#abort();
    cancellation.throwIfCancelled();
    return this.#open(undefined);
  }

  /** Sends BEGIN, unless that is done. It leaves in the same write as the command that follows. */
  #open(branch: string | undefined): TaggedSession {
    if (this.#session !== undefined) return this.#session;
    this.#session = this.#call.session(branch);
    this.#begin(this.#session, (answer) => this.#hear(answer, ''));
    return this.#session;
  }

  /** Needs no answer: the session's next command runs after it, and a lost connection aborts too. */
  #abort(): void {
    this.#stage = 'aborted';
    this.#session?.send('ABORT', ignore);
  }

  /** BEGIN goes to the branch of the first call, or anywhere if the callback waits before it makes one. */
  #start<Handle, T>(work: Work<Handle, T>, handle: Handle): T | PromiseLike<T> {
    this.#call.cancellation.throwIfCancelled();
    const result = work(handle);
    this.#open(undefined);
    return result;
  }

  #send<T>(session: TaggedSession, command: string, target: string, decode: Decode<T>): Promise<T> {
    let settle: (answer: Answer) => void = ignore;
    const result = new Promise<T>((resolve, reject) => {
      settle = (answer) => {
        this.#note(answer);
        this.#hear(answer, target);
        if (answer.kind === 'value') return resolve(decode(answer.text, answer.subject));
        if (!isRefusal(answer)) return resolve(decode('', ''));
        void handled(result);
        reject(this.#failure ?? toError(answer, target));
      };
    });
    this.#trail?.add(command);
    session.send(command, settle);
    return result;
  }

  /** Once this run is aborted, the trail may be that of the next. */
  #note(answer: Answer): void {
    if (this.#trail && !isRefusal(answer) && this.#stage !== 'aborted') this.#trail.granted++;
  }

  #hear(answer: Answer, target: string): void {
    if (isRefusal(answer)) this.#failure ??= toError(answer, target);
    if (this.#session?.unanswered === 0) this.#onAllAnswered?.();
  }

  /** Waits one turn more, so that work which nobody awaited makes its next call, and fails the transaction. */
  #allAnswered(): Promise<void> {
    return new Promise((resolve) => (this.#onAllAnswered = () => setImmediate(resolve)));
  }
}

function ended(): RequestError {
  return new RequestError(
    'ended',
    'the transaction or snapshot has ended; await every call inside its callback',
  );
}

/** The whole call reports the failure, so a copy that nobody awaits must not bring the process down. */
function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}
