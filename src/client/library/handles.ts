/** The objects that callbacks are given. Each method is one command, or one for each page. */
import { branchOf } from '../../protocol/data/names.js';
import { parseFeedPlace } from '../../protocol/language/feed-cursor.js';
import { formatOperation, formatTag } from '../../protocol/language/format-command.js';
import type * as wire from '../../protocol/language/pages.js';
import { quote } from '../../protocol/problem.js';
import type * as api from '../api.js';
import { BadCursorError, RequestError } from '../errors.js';
import type * as ledger from '../ledger-types.js';
import {
  branchWord,
  checkCount,
  cursorWord,
  switchOf,
  type Fields,
  nameWord,
  pageSizeOf,
  tagOf,
  targetWord,
  timeWords,
} from './arguments.js';
import { ignore } from './call.js';
import {
  toAccount,
  toChange,
  toHistoryEntry,
  toIdOutcome,
  toListedAccount,
  toOpenHold,
  toRuleChange,
} from './decode.js';
import { warnOfUnknown } from './option-names.js';
import type { Decode, Scope } from './scope.js';
import { BESIDE, checkFields, FIELDS, type Method, stepOf, subjectOf } from './read-steps.js';

/** Each kind of handle has only some of these. The server refuses the others, and says why. */
type KeyOptions = api.ReadOptions & api.PastOptions;

const OPTIONS = {
  balance: ['forUpdate', 'at'],
  get: ['forUpdate'],
  account: ['forUpdate'],
  history: ['from', 'until', 'before', 'pageSize'],
  rules: ['before', 'pageSize'],
  find: ['pageSize'],
  holds: ['after', 'pageSize'],
  accounts: ['prefix', 'after', 'at', 'pageSize'],
  records: ['prefix', 'after', 'pageSize'],
};

class Reader implements api.Reader {
  protected readonly scope: Scope;

  constructor(scope: Scope) {
    this.scope = scope;
  }

  balance(account: string, options?: KeyOptions): Promise<bigint> {
    warnOfUnknown('balance', options, OPTIONS.balance);
    const compose = (): string =>
      `BALANCE ${targetWord(account)}${lockWords(options)}${timeWords('AT', options?.at)}`;
    return this.scope.request(account, compose, BigInt);
  }

  get(key: string, options?: api.ReadOptions): Promise<string | null> {
    warnOfUnknown('get', options, OPTIONS.get);
    return this.scope.request(key, () => `GET ${targetWord(key)}${lockWords(options)}`, decodeRecord);
  }

  account(account: string, options?: api.ReadOptions): Promise<ledger.Account | null> {
    warnOfUnknown('account', options, OPTIONS.account);
    const compose = (): string => `ACCOUNT ${targetWord(account)}${lockWords(options)}`;
    return this.scope.request(account, compose, (text) => {
      const details = JSON.parse(text) as wire.AccountDetails | null;
      return details && toAccount(details);
    });
  }

  lookup(id: string): Promise<ledger.IdOutcome | null> {
    const compose = (): string => `LOOKUP ${targetWord(id)}`;
    return this.scope.request(id, compose, (text) => {
      const outcome = JSON.parse(text) as wire.IdOutcome | null;
      return outcome && toIdOutcome(outcome);
    });
  }

  history(account: string, options: api.HistoryOptions = {}): AsyncGenerator<ledger.HistoryEntry> {
    warnOfUnknown('history', options, OPTIONS.history);
    const compose = (last?: ledger.HistoryEntry): string => {
      const period = timeWords('FROM', options.from) + timeWords('UNTIL', options.until);
      return `HISTORY ${targetWord(account)}${period}${pageBefore(last, options)}`;
    };
    const decode = (text: string): ledger.HistoryEntry[] =>
      (JSON.parse(text) as wire.HistoryEntry[]).map(toHistoryEntry);
    return this.pages(account, compose, decode, ({ seq }) => seq <= 1);
  }

  rules(account: string, options: api.RulesOptions = {}): AsyncGenerator<ledger.RuleChange> {
    warnOfUnknown('rules', options, OPTIONS.rules);
    return this.pages<ledger.RuleChange>(
      account,
      (last) => `RULES ${targetWord(account)}${pageBefore(last, options)}`,
      (text) => (JSON.parse(text) as wire.RulesEntry[]).map(toRuleChange),
      ({ seq }) => seq <= 1,
    );
  }

  /** A page may end early for its size, so a short one need not be the last. */
  protected async *pages<Row>(
    target: string,
    compose: (last?: Row) => string,
    decode: Decode<Row[]>,
    endsList: (row: Row) => boolean = () => false,
  ): AsyncGenerator<Row> {
    let last: Row | undefined;
    do {
      const rows = await this.scope.request(target, () => compose(last), decode);
      // A copy, since the caller may change the rows that it is given.
      last = rows.length === 0 ? undefined : { ...(rows.at(-1) as Row) };
      yield* rows;
    } while (last !== undefined && !endsList(last));
  }
}

export class Transaction extends Reader implements api.Transaction {
  deposit(account: string, amount: ledger.Amount): Promise<void> {
    return this.#step('deposit', account, { amount });
  }

  withdraw(account: string, amount: ledger.Amount): Promise<void> {
    return this.#step('withdraw', account, { amount });
  }

  put(key: string, value: string): Promise<void> {
    return this.#step('put', key, { value });
  }

  delete(key: string): Promise<void> {
    return this.#step('delete', key, {});
  }

  open(account: string, rules: ledger.Rules = {}): Promise<void> {
    const compose = (): string =>
      formatOperation(stepOf('open', account, checkFields('open', rules, BESIDE.open)));
    return this.scope.request(account, compose, ignore);
  }

  close(account: string): Promise<void> {
    return this.#step('close', account, {});
  }

  freeze(account: string): Promise<void> {
    return this.#step('freeze', account, {});
  }

  unfreeze(account: string): Promise<void> {
    return this.#step('unfreeze', account, {});
  }

  refund(refund: ledger.Refund): Promise<void> {
    return this.#stepWithFields('refund', refund);
  }

  transfer(payment: ledger.Payment): Promise<void> {
    return this.#stepWithFields('transfer', payment);
  }

  hold(hold: ledger.Hold): Promise<void> {
    return this.#stepWithFields('hold', hold);
  }

  capture(capture: ledger.Capture): Promise<void> {
    return this.#stepWithFields('capture', capture);
  }

  void(hold: ledger.HoldName): Promise<void> {
    return this.#stepWithFields('void', hold);
  }

  #step(method: Method, subject: string, fields: Fields): Promise<void> {
    return this.scope.request(subject, () => formatOperation(stepOf(method, subject, fields)), ignore);
  }

  /** All checks are in `compose`, where a fault fails the transaction. */
  #stepWithFields(method: keyof typeof FIELDS, given: unknown): Promise<void> {
    const subject = subjectOf(method, Object(given) as Fields);
    const compose = (): string =>
      formatOperation(stepOf(method, subject, checkFields(method, given, FIELDS[method])));
    return this.scope.request(subject as string, compose, ignore);
  }
}

export class Snapshot extends Reader implements api.Snapshot {
  accounts(
    branch: string,
    options: api.ListOptions & api.PastOptions = {},
  ): AsyncGenerator<{ account: string; balance: bigint }> {
    warnOfUnknown('accounts', options, OPTIONS.accounts);
    return this.pages(
      branch,
      (last) => `ACCOUNTS ${listWords(branch, options, last?.account)}${timeWords('AT', options.at)}`,
      (...reply) => decodeRows(...reply).map(([account, text]) => ({ account, balance: BigInt(text) })),
    );
  }

  records(branch: string, options: api.ListOptions = {}): AsyncGenerator<{ key: string; value: string }> {
    warnOfUnknown('records', options, OPTIONS.records);
    return this.pages(
      branch,
      (last) => `RECORDS ${listWords(branch, options, last?.key)}`,
      (...reply) => decodeRows(...reply).map(([key, value]) => ({ key, value })),
    );
  }

  holds(account: string, options: api.HoldsOptions = {}): AsyncGenerator<ledger.OpenHold> {
    warnOfUnknown('holds', options, OPTIONS.holds);
    const compose = (last?: ledger.OpenHold): string => {
      const after = last?.name ?? options.after;
      const start = after === undefined ? '' : ` AFTER ${nameWord(after)}`;
      return `HOLDS ${targetWord(account)}${start} LIMIT ${pageSizeOf(options)}`;
    };
    return this.pages(account, compose, (text) => (JSON.parse(text) as wire.OpenHold[]).map(toOpenHold));
  }

  async *find(
    name: string,
    value: string,
    options: api.PageOptions = {},
  ): AsyncGenerator<ledger.FoundPayment> {
    warnOfUnknown('find', options, OPTIONS.find);
    let after: string | null = null;
    do {
      const page = await this.findPage(name, value, after, options);
      yield* page.payments;
      after = page.next;
    } while (after !== null);
  }

  // The rest are not in the library's types. They are for the feed, and for callers that keep a cursor.

  async findPage(
    name: string,
    value: string,
    after: string | null,
    options: api.PageOptions,
  ): Promise<{ payments: ledger.FoundPayment[]; next: string | null }> {
    const compose = (): string => {
      if (after !== null && !/^[^\s\p{C}]{1,512}$/u.test(after))
        throw new BadCursorError('bad-cursor', `${quote(after)} is not a cursor that FIND gave`);
      return `FIND ${formatTag(tagOf(name, value))}${after === null ? '' : ` AFTER ${after}`} LIMIT ${pageSizeOf(options)}`;
    };
    const { payments, next } = await this.scope.request(
      '',
      compose,
      (text) => JSON.parse(text) as wire.FindPage,
    );
    return { payments: payments.map((payment) => ({ id: payment.id, ...toIdOutcome(payment) })), next };
  }

  async changesPage(options: api.ChangesOptions): Promise<ChangesPage> {
    const { changes, next } = await this.scope.request(
      '',
      () => changesCommand(options),
      (text) => JSON.parse(text) as wire.FeedPage,
    );
    // A limited key's page may be empty, and yet have passed over the changes of others.
    const hasMoved = next !== options.after && parseFeedPlace(next).cursor !== undefined;
    return { changes: changes.map(toChange), next: hasMoved ? next : null };
  }

  /** As `accounts`, with all that `account` gives. `at` changes only the balance. */
  accountsInFull(
    branch: string,
    options: api.ListOptions & api.PastOptions,
  ): AsyncGenerator<ledger.Account & { name: string }> {
    return this.pages(
      branch,
      (last) => `ACCOUNTS ${listWords(branch, options, last?.name)}${timeWords('AT', options.at)} WITH RULES`,
      (text, spelt) =>
        (JSON.parse(text) as wire.ListedRow[]).map((row) => ({
          name: `${spelt}.${row[0]}`,
          ...toListedAccount(row),
        })),
    );
  }
}

export interface ChangesPage {
  readonly changes: ledger.Change[];
  /** Null if nothing lay behind the cursor. */
  readonly next: string | null;
}

export function changesCommand(options: api.ChangesOptions): string {
  const clauses = ` LIMIT ${pageSizeOf(options)}${switchOf('withRules', options.withRules) ? ' WITH RULES' : ''}`;
  const from = timeWords('FROM', options.from);
  const cursor = cursorWord(options.after ?? 'start');
  return `CHANGES${cursor === 'start' && from !== '' ? from : ` AFTER ${cursor}`}${clauses}`;
}

function decodeRecord(text: string): string | null {
  return JSON.parse(text) as string | null;
}

function decodeRows(text: string, branch: string): [name: string, text: string][] {
  return (JSON.parse(text) as wire.ListedRow[]).map(([name, value]) => [`${branch}.${name}`, value]);
}

function pageBefore(last: { seq: number } | undefined, options: api.RulesOptions): string {
  const most = Number.MAX_SAFE_INTEGER;
  const before = checkCount('before', last?.seq ?? options.before ?? most, 0, most);
  return ` BEFORE ${before} LIMIT ${pageSizeOf(options)}`;
}

function lockWords(options: api.ReadOptions | undefined): string {
  return options?.forUpdate ? ' FOR UPDATE' : '';
}

function listWords(branch: string, options: api.ListOptions, after = options.after): string {
  const nameOn = (option: string, name: string | undefined): string => {
    if (name === undefined) return '';
    const target = targetWord(name);
    if (branchOf(target).toLowerCase() !== branch.toLowerCase()) {
      throw new RequestError('bad-option', `${option} ${quote(name)} is not a name on branch ${branch}`);
    }
    return ` ${option.toUpperCase()} ${target.slice(branch.length + 1)}`;
  };
  return `${branchWord(branch)}${nameOn('prefix', options.prefix)}${nameOn('after', after)} LIMIT ${pageSizeOf(options)}`;
}
