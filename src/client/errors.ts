import { messageOf } from '../protocol/thrown.js';

/** Every error of the library's own. Except for `UnknownOutcomeError`, the call changed nothing. */
export class BranchlineError extends Error {
  /** A fixed word for programs, such as `not-found` or `bad-amount`. */
  readonly code: string;

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** The call itself is at fault, so the same call will fail again: a bad name, amount or secret, say. */
export class RequestError extends BranchlineError {}

export class AccountNotFoundError extends BranchlineError {
  readonly account: string;

  constructor(account: string) {
    super('not-found', `account ${account} does not exist`);
    this.account = account;
  }
}

export class InsufficientFundsError extends BranchlineError {
  readonly account: string;

  constructor(account: string) {
    super('negative-balance', `account ${account} would end below zero`);
    this.account = account;
  }
}

/** The transaction lost a lock to another. `code` is `wounded` or `conflict`. */
export class ConflictError extends BranchlineError {}

/** The cluster ended the transaction for the reason in `code`: `overflow`, `idle` or `snapshot-expired`. */
export class AbortedError extends BranchlineError {}

export class UnavailableError extends BranchlineError {
  /** Undefined if no one branch is to blame, as when none can be reached. */
  readonly branch: string | undefined;

  constructor(branch: string | undefined, message: string) {
    super('unavailable', message);
    this.branch = branch;
  }
}

export class DeadlineError extends BranchlineError {
  constructor(deadlineMs: number) {
    super('deadline', `the deadline of ${deadlineMs} ms has passed`);
  }
}

/** The work may or may not have been committed. `cause` is what kept the library from finding out. */
export class UnknownOutcomeError extends BranchlineError {
  /** If there is one, the same call with this id settles the matter. */
  readonly id: string | undefined;

  constructor(id: string | undefined, cause: unknown) {
    const remedy = id === undefined ? 'look before you run it again' : `run it again with the id ${id}`;
    super('unknown-outcome', `the commit may or may not have happened (${messageOf(cause)}); ${remedy}`, {
      cause,
    });
    this.id = id;
  }
}
