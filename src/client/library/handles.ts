/** The objects that callbacks are given. Each method is one command, or one for each page. */
import { LIMITS } from '../../protocol/limits.js';
import { branchOf } from '../../protocol/names.js';
import type { HistoryEntry as HistoryRow } from '../../protocol/pages.js';
import { quote } from '../../protocol/problem.js';
import type * as api from '../api.js';
import { RequestError } from '../errors.js';
import { amountWord, branchWord, checkCount, targetWord, valueWord } from './arguments.js';
import { ignore } from './call.js';
import type { Scope } from './scope.js';

const DEFAULT_PAGE_SIZE = 1000;

class Reader implements api.Reader {
  protected readonly scope: Scope;

  constructor(scope: Scope) {
    this.scope = scope;
  }

  balance(account: string, options?: api.ReadOptions): Promise<bigint> {
    return this.scope.request(account, () => `BALANCE ${targetWord(account)}${lockWords(options)}`, BigInt);
  }

  get(key: string, options?: api.ReadOptions): Promise<string | null> {
    return this.scope.request(key, () => `GET ${targetWord(key)}${lockWords(options)}`, decodeRecord);
  }

  async *history(account: string, options: api.HistoryOptions = {}): AsyncGenerator<api.HistoryEntry> {
    let before = options.before ?? Number.MAX_SAFE_INTEGER;
    const compose = (): string => {
      checkCount('before', before, 0, Number.MAX_SAFE_INTEGER);
      return `HISTORY ${targetWord(account)} BEFORE ${before} ${limitWords(options)}`;
    };
    for (;;) {
      const rows = await this.scope.request(account, compose, (text) => JSON.parse(text) as HistoryRow[]);
      for (const { seq, time, transaction, amount, balance } of rows) {
        before = seq;
        yield { seq, time: new Date(time), transaction, amount: BigInt(amount), balance: BigInt(balance) };
      }
      if (rows.length === 0 || before <= 1) return;
    }
  }
}

export class Transaction extends Reader implements api.Transaction {
  deposit(account: string, amount: api.Amount): Promise<void> {
    return this.scope.request(account, () => `DEPOSIT ${targetWord(account)} ${amountWord(amount)}`, ignore);
  }

  withdraw(account: string, amount: api.Amount): Promise<void> {
    return this.scope.request(account, () => `WITHDRAW ${targetWord(account)} ${amountWord(amount)}`, ignore);
  }

  put(key: string, value: string): Promise<void> {
    return this.scope.request(key, () => `PUT ${targetWord(key)} ${valueWord(value)}`, ignore);
  }

  delete(key: string): Promise<void> {
    return this.scope.request(key, () => `DELETE ${targetWord(key)}`, ignore);
  }
}

export class Snapshot extends Reader implements api.Snapshot {
  accounts(
    branch: string,
    options: api.ListOptions = {},
  ): AsyncGenerator<{ account: string; balance: bigint }> {
    return this.#list('ACCOUNTS', branch, options, (account, text) => ({ account, balance: BigInt(text) }));
  }

  records(branch: string, options: api.ListOptions = {}): AsyncGenerator<{ key: string; value: string }> {
    return this.#list('RECORDS', branch, options, (key, value) => ({ key, value }));
  }

  /** A page may end early for its size, so only an empty one is the last. */
  async *#list<T>(
    verb: string,
    branch: string,
    options: api.ListOptions,
    make: (name: string, text: string) => T,
  ): AsyncGenerator<T> {
    let { after } = options;
    const compose = (): string =>
      `${verb} ${branchWord(branch)} ${afterWords(branch, after)} ${limitWords(options)}`;
    for (;;) {
      const rows = await this.scope.request(branch, compose, decodeRows);
      if (rows.length === 0) return;
      for (const [name, text] of rows) {
        after = name;
        yield make(name, text);
      }
    }
  }
}

function decodeRecord(text: string): string | null {
  return JSON.parse(text) as string | null;
}

function decodeRows(text: string, branch: string): [name: string, text: string][] {
  return (JSON.parse(text) as [string, string][]).map(([name, value]) => [`${branch}.${name}`, value]);
}

function lockWords(options: api.ReadOptions | undefined): string {
  return options?.forUpdate ? ' FOR UPDATE' : '';
}

function limitWords({ pageSize = DEFAULT_PAGE_SIZE }: api.PageOptions): string {
  return `LIMIT ${checkCount('pageSize', pageSize, 1, LIMITS.pageRows)}`;
}

function afterWords(branch: string, after: string | undefined): string {
  if (after === undefined) return '';
  const target = targetWord(after);
  if (branchOf(target).toLowerCase() !== branch.toLowerCase()) {
    throw new RequestError('bad-option', `after ${quote(after)} is not a name on branch ${branch}`);
  }
  return `AFTER ${target.slice(branch.length + 1)}`;
}
