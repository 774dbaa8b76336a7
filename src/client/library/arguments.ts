/**
 * Turns a caller's values into the parts of a command. Each is checked against the protocol's own
 * grammar, so none can hold a space or a line break, and so a second command.
 */
import { types } from 'node:util';
import { AMOUNT_RANGE, MAX_WIDE } from '../../protocol/data/amounts.js';
import {
  checkMemo,
  checkTagValue,
  checkValue,
  parseCurrency,
} from '../../protocol/language/command-words.js';
import { parseFeedPlace } from '../../protocol/language/feed-cursor.js';
import { LIMITS } from '../../protocol/data/limits.js';
import { branchOf, isBranchName, parseName, splitTarget, type Target } from '../../protocol/data/names.js';
import type { Tag } from '../../protocol/data/tags.js';
import { Problem, quote } from '../../protocol/problem.js';
import { formatMillisecond, parseMillisecond } from '../../protocol/data/times.js';
import type { PageOptions } from '../api.js';
import { RequestError } from '../errors.js';
import { requestError } from './failures.js';

const ASCII_TARGET = /^[\w-]{1,32}\.[\w\-:@.+/]{1,128}$/;
const DEFAULT_PAGE_SIZE = 1000;

/** An object from the caller, whose types cannot be relied on. */
export type Fields = Readonly<Record<string, unknown>>;

export function fieldsOf(given: unknown): Fields {
  if (typeof given === 'object' && given !== null) return given as Fields;
  throw new RequestError('bad-option', `${show(given)} stands where an object is needed`);
}

/** Whether the branch exists is for the server to say. */
export function targetWord(target: unknown): string {
  if (typeof target === 'string' && ASCII_TARGET.test(target)) return target;
  if (typeof target !== 'string' || !isBranchName(branchOf(target))) {
    throw new RequestError('bad-name', `${show(target)} has no branch; write it like A.foo`);
  }
  const branch = branchOf(target);
  return `${branch}.${checked(parseName, target.slice(branch.length + 1))}`;
}

export function branchWord(branch: unknown): string {
  if (typeof branch === 'string' && isBranchName(branch)) return branch;
  throw new RequestError('bad-name', `${show(branch)} is not a branch name`);
}

export function branchWords(on: unknown): string[] | undefined {
  if (on === undefined) return undefined;
  if (Array.isArray(on) && on.length > 0) return [...new Set(Array.from(on, branchWord))];
  throw new RequestError('bad-option', "on must be a list of branches, like ['A', 'B']");
}

export function targetOf(target: unknown): Target {
  return splitTarget(targetWord(target));
}

export function tagOf(name: unknown, value: unknown): Tag {
  const word = checked(parseName, textOf('bad-name', "a tag's name", name));
  return [word, checked(checkTagValue, textOf('bad-value', `the value of tag ${word}`, value))];
}

/** A text such as 'false' must not count as true. */
export function switchOf(option: string, value: unknown): boolean {
  if (value === undefined || value === null || typeof value === 'boolean') return value === true;
  throw new RequestError('bad-option', `${option} must be true or false, not ${show(value)}`);
}

export function amountOf(amount: unknown): bigint {
  if (typeof amount === 'bigint' && amount >= 1n && amount <= MAX_WIDE) return amount;
  if (typeof amount === 'number' && amount >= 1 && Number.isSafeInteger(amount)) return BigInt(amount);
  const rule = `a safe integer of at least 1, nor a bigint ${AMOUNT_RANGE}`;
  throw new RequestError('bad-amount', `amount ${show(amount)} is not ${rule}`);
}

export function valueOf(value: unknown): string {
  return checked(checkValue, textOf('bad-value', "a record's value", value));
}

/** A hold's name, which has no branch. */
export function nameWord(name: unknown): string {
  return checked(parseName, textOf('bad-name', "a hold's name", name));
}

export function memoOf(memo: unknown): string {
  return checked(checkMemo, textOf('bad-value', 'a memo', memo));
}

export function currencyWord(currency: unknown): string {
  return checked(parseCurrency, textOf('bad-currency', 'a currency', currency));
}

export function overdraftOf(overdraft: unknown): bigint | 'unlimited' {
  if (overdraft === 'unlimited') return overdraft;
  if (overdraft === 0 || overdraft === 0n) return 0n;
  if (typeof overdraft !== 'string') return amountOf(overdraft);
  throw new RequestError('bad-amount', `overdraft ${show(overdraft)} is not an amount, 0 or "unlimited"`);
}

export function timeWords(keyword: string, time: unknown): string {
  if (time === undefined) return '';
  if (typeof time !== 'string' && !(types.isDate(time) && !Number.isNaN(time.getTime()))) {
    throw new RequestError(
      'bad-time',
      `${keyword.toLowerCase()} must be a valid Date or a string, not ${show(time)}`,
    );
  }
  const text = typeof time === 'string' ? time : time.toISOString();
  return ` ${keyword} ${formatMillisecond(checked(parseMillisecond, text))}`;
}

export function cursorWord(cursor: unknown): string {
  const text = textOf('bad-cursor', 'a cursor', cursor);
  checked(parseFeedPlace, text);
  return text;
}

export function pageSizeOf({ pageSize = DEFAULT_PAGE_SIZE }: PageOptions): number {
  return checkCount('pageSize', pageSize, 1, LIMITS.pageRows);
}

export function checkCount(option: string, count: unknown, least: number, most: number): number {
  if (typeof count === 'number' && Number.isInteger(count) && count >= least && count <= most) return count;
  throw new RequestError(
    'bad-option',
    `${option} ${show(count)} is not a whole number from ${least} to ${most}`,
  );
}

function textOf(code: string, what: string, value: unknown): string {
  if (typeof value === 'string') return value;
  throw new RequestError(code, `${what} must be a string, not ${show(value)}`);
}

/** Runs one of the protocol's checks, and throws the library's error. */
export function checked<Given, T>(check: (given: Given) => T, given: Given): T {
  try {
    return check(given);
  } catch (error) {
    throw error instanceof Problem ? requestError(error) : error;
  }
}

function show(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'number' || typeof value === 'bigint') return value.toString();
  return value === null ? 'null' : `(${typeof value})`;
}
