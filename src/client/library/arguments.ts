/**
 * Turns a caller's values into words of a command. Each is checked against the protocol's own
 * grammar, so none can hold a space or a line break, and so a second command.
 */
import { MAX_BALANCE } from '../../protocol/amounts.js';
import { checkValue } from '../../protocol/command-words.js';
import { branchOf, isBranchName, parseName } from '../../protocol/names.js';
import { Problem, quote, toJson } from '../../protocol/problem.js';
import { RequestError } from '../errors.js';

const ASCII_TARGET = /^[\w-]{1,32}\.[\w\-:@.+/]{1,128}$/;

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

export function amountWord(amount: unknown): string {
  if (typeof amount === 'bigint' && amount >= 1n && amount <= MAX_BALANCE) return amount.toString();
  if (typeof amount === 'number' && amount >= 1 && Number.isSafeInteger(amount)) return amount.toString();
  const rule = `a bigint from 1 to ${MAX_BALANCE}, or a safe integer of at least 1`;
  throw new RequestError('bad-amount', `amount ${show(amount)} is not ${rule}`);
}

export function valueWord(value: unknown): string {
  if (typeof value === 'string') return toJson(checked(checkValue, value));
  throw new RequestError('bad-value', `a record's value must be a string, not ${show(value)}`);
}

export function checkCount(option: string, count: unknown, least: number, most: number): number {
  if (typeof count === 'number' && Number.isInteger(count) && count >= least && count <= most) return count;
  throw new RequestError(
    'bad-option',
    `${option} ${show(count)} is not a whole number from ${least} to ${most}`,
  );
}

function checked(check: (text: string) => string, text: string): string {
  try {
    return check(text);
  } catch (error) {
    throw error instanceof Problem ? new RequestError(error.code, error.message) : error;
  }
}

function show(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'number' || typeof value === 'bigint') return value.toString();
  return value === null ? 'null' : `(${typeof value})`;
}
