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

/** The account has another currency, or is not empty and so cannot take one. */
export class CurrencyMismatchError extends RequestError {}

/** The cursor is malformed, from another cluster, or later than the backup that this one was restored from. */
export class BadCursorError extends RequestError {}

export class AccountNotFoundError extends BranchlineError {
  /** Empty where the steps of `atomically` need several accounts: the server does not say which is missing. */
  readonly account: string;

  constructor(account: string, ...others: string[]) {
    const suspects = others.length === 0 ? 'account' : 'one of the accounts';
    super('not-found', `${suspects} ${[account, ...others].join(', ')} does not exist`);
    this.account = others.length === 0 ? account : '';
  }
}

/** A rule of the ledger has refused what the transaction does to this account. */
export class AccountRuleError extends BranchlineError {
  readonly account: string;

  constructor(code: string, account: string, complaint: string) {
    super(code, `account ${account} ${complaint}`);
    this.account = account;
  }
}

/** Its holds count against the account, and its overdraft for it. */
export class InsufficientFundsError extends AccountRuleError {
  constructor(account: string) {
    super('negative-balance', account, 'would end below zero');
  }
}

export class AccountClosedError extends AccountRuleError {
  constructor(account: string) {
    super('closed', account, 'is closed');
  }
}

export class AccountFrozenError extends AccountRuleError {
  constructor(account: string) {
    super('frozen', account, 'is frozen, so no money can leave it');
  }
}

export class AccountNotEmptyError extends AccountRuleError {
  constructor(account: string) {
    super('not-empty', account, 'cannot close while it has a balance or an open hold');
  }
}

export class HoldNotFoundError extends AccountRuleError {
  constructor(account: string) {
    super('hold-not-found', account, 'has no hold of that name');
  }
}

export class HoldExistsError extends AccountRuleError {
  constructor(account: string) {
    super('hold-exists', account, 'has already had a hold of that name');
  }
}

export class HoldSettledError extends AccountRuleError {
  constructor(account: string) {
    super('hold-settled', account, 'has had that hold captured or voided already');
  }
}

export class HoldExpiredError extends AccountRuleError {
  constructor(account: string) {
    super('hold-expired', account, 'no longer has that hold, which has expired');
  }
}

export class HoldExceededError extends AccountRuleError {
  constructor(account: string) {
    super('hold-exceeded', account, 'has less in that hold than the capture asks for');
  }
}

export class PaymentNotFoundError extends BranchlineError {
  readonly payment: string;

  constructor(payment: string) {
    super('payment-not-found', `${payment} is the id of no payment whose moves are known`);
    this.payment = payment;
  }
}

export class RefundExceededError extends BranchlineError {
  readonly payment: string;

  constructor(payment: string) {
    super('refund-exceeded', `payment ${payment} has less than that left to refund between those accounts`);
    this.payment = payment;
  }
}

export class UnbalancedError extends BranchlineError {
  readonly currency: string;

  constructor(currency: string) {
    super(
      'unbalanced',
      `the changes in ${currency} do not add up to zero; is each account open in that currency?`,
    );
    this.currency = currency;
  }
}

/** The transaction lost a lock to another. `code` is `wounded` or `conflict`. */
export class ConflictError extends BranchlineError {}

/** The cluster ended the transaction for the reason in `code`: `overflow`, `idle`, `snapshot-expired` or `time-limit`. */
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
