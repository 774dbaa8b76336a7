/**
 * What BEGIN RETRY takes over from a session's aborted attempts: their age, and the keys to read FOR UPDATE.
 *
 * When many transactions read one key and then write it, all get the shared lock, one upgrades, and the rest
 * abort. If they came back to share it again, each commit would cost an abort of every rival. With the
 * exclusive lock they queue instead. A stronger lock is always safe, so a wrong guess costs only sharing.
 */
import { isStep, type Operation } from '../../../protocol/language/commands.js';
import { LIMITS } from '../../../protocol/data/limits.js';
import { formatTarget } from '../../../protocol/data/names.js';
import type { Failure } from '../../../protocol/language/replies.js';
import { subjectOf, targetOf } from '../ledger/operations.js';
import { legsOf } from '../ledger/steps.js';

/** Undefined stands for the one session of a plain connection. */
export type Tag = string | undefined;

const MOST_CONTESTED = 8;

/** One piece of work, from its first abort until it commits or its session begins afresh. */
export class Retry {
  readonly age: number;
  /** What its attempts lost conflicts over, the latest first, as notices name them: `A.foo`. */
  #contested: { readonly subject: string; forUpdate: boolean }[] = [];

  constructor(age: number) {
    this.age = age;
  }

  /** The operation to run in place of the one that the client sent. */
  adapt(operation: Operation): Operation {
    if (operation.verb !== 'BALANCE' && operation.verb !== 'GET' && operation.verb !== 'ACCOUNT')
      return operation;
    if (operation.at !== undefined || operation.caller?.can === 'read') return operation;
    const subject = subjectOf(operation);
    const forUpdate = this.#contested.some((key) => key.forUpdate && key.subject === subject);
    return forUpdate ? { ...operation, forUpdate } : operation;
  }

  /**
   * An attempt has failed. One wound may have hit a mere reader, which should go on sharing. A second over
   * the same key is taken for an upgrade, since a client that hears of its wounds early never sends its write.
   */
  failed(failure: Failure): void {
    if (failure.kind !== 'aborted' || (failure.reason !== 'wounded' && failure.reason !== 'conflict')) return;
    const known = this.#contested.find(({ subject }) => subject === failure.cause);
    if (known !== undefined) return void (known.forUpdate ||= failure.reason === 'wounded');
    // A copy, because a slice would keep a whole read buffer alive.
    const subject = Buffer.from(failure.cause).toString();
    this.#contested = [{ subject, forUpdate: false }, ...this.#contested.slice(0, MOST_CONTESTED - 1)];
  }

  /** The failed attempt was running this operation, or its client sent it afterwards. */
  missed(operation: Operation): void {
    if (!isStep(operation)) return;
    const written = legsOf(operation).map((leg) => formatTarget(targetOf(operation, leg)));
    for (const key of this.#contested) key.forUpdate ||= written.includes(key.subject);
  }
}

/** For each session of a connection whose last transaction was aborted, its `Retry`. */
export class Retries {
  readonly #retries = new Map<Tag, Retry>();

  remember(tag: Tag, retry: Retry | undefined): void {
    if (retry === undefined) return void this.#retries.delete(tag);
    // A client that never reuses a tag must not fill memory. To lose a retry costs only priority and aborts.
    if (this.#retries.size >= LIMITS.sessionsPerConnection) this.#retries.clear();
    this.#retries.set(tag, retry);
  }

  recall(tag: Tag): Retry | undefined {
    return this.#retries.get(tag);
  }
}
