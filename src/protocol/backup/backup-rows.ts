/** Which rows a backup may have: those that a restore can store as they are. */
import { isRefundName, isRefundTotal } from '../data/refunds.js';
import { HOLD_STATES, isHold, isRules } from '../data/accounts.js';
import { overflows } from '../data/amounts.js';
import type { DumpRow } from '../language/pages.js';
import { keyOf } from '../data/keys.js';
import { isRuleChange, ruleChangeKey, splitRuleChangeKey } from '../data/rule-changes.js';
import { isTransactionId } from '../data/transaction-id.js';
import { isUsedId, parseUsedId } from '../data/used-ids.js';
import { isKeyName } from '../data/caller.js';

/** Looser than a client's names, since what counts as a letter depends on the version of Node. */
const NAME = /^[^\s\p{Cc}\p{Cs},]{1,128}$/u;
const TWO_NAMES = /^[^\s\p{Cc}\p{Cs},]{1,128},[^\s\p{Cc}\p{Cs},]{1,128}$/u;

export function isDumpRow(value: unknown): value is DumpRow {
  if (!Array.isArray(value)) return false;
  const [kind, name, time, fourth, txn, amount, balance, details = {}] = value as unknown[];
  if (typeof name !== 'string' || !isCount(time)) return false;
  if (kind === 'refunded')
    return value.length === 4 && isRefundName(name) && typeof fourth === 'string' && isRefundTotal(fourth);
  if (!(kind === 'hold' || kind === 'rules' ? TWO_NAMES : NAME).test(name)) return false;
  if (kind === 'record') return value.length === 4 && typeof fourth === 'string';
  if (kind === 'id')
    return (
      value.length <= 5 &&
      typeof fourth === 'string' &&
      isUsedId(fourth) &&
      (txn === undefined || isIdDetails(txn, fourth))
    );
  if (kind === 'rules')
    return value.length === 4 && /,0\d{15}$/.test(name) && typeof fourth === 'string' && isRuleChange(fourth);
  if (kind === 'hold') return value.length === 4 && typeof fourth === 'string' && isHold(fourth);
  if (kind === 'balance') {
    const hasTerms = value.length === 6 && typeof amount === 'string' && isRules(amount);
    return isCount(fourth) && isMoney(txn) && (value.length === 5 || hasTerms);
  }
  if (
    (kind !== 'account' && kind !== 'entry') ||
    value.length > 8 ||
    !isCount(fourth) ||
    typeof txn !== 'string'
  )
    return false;
  if (!isMoney(amount) || !isMoney(balance) || !isDetails(details)) return false;
  const isEntry = amount !== '0' || 'hold' in details;
  return fourth === 0 ? kind === 'account' && !isEntry && txn === '' : isEntry && isTransactionId(txn);
}

/** Whether a row may come after another of its branch: a history has no gap, and never runs backwards. */
export function follows(row: DumpRow, previous: DumpRow | undefined): boolean {
  if (row[0] === 'rules') {
    const { account, seq } = splitRuleChangeKey(keyOf('rules', row[1]));
    if (previous?.[0] !== 'rules' || !previous[1].startsWith(`${account},`)) return seq === 1;
    return keyOf('rules', previous[1]) === ruleChangeKey(account, seq - 1) && row[2] >= previous[2];
  }
  if (row[0] !== 'account') return true;
  const [, name, time, seq] = row;
  if (previous?.[0] !== 'account' || previous[1] !== name) return seq <= 1;
  return seq === previous[3] + 1 && time >= previous[2];
}

function isDetails(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  const { terms, hold, event, reserved, remaining, ...texts } = value as Record<string, unknown>;
  const holdEvent =
    typeof hold === 'string' &&
    NAME.test(hold) &&
    HOLD_STATES.some((state) => state === event) &&
    isMoney(reserved) &&
    (remaining === undefined || isMoney(remaining));
  return (
    (terms === undefined || (typeof terms === 'string' && isRules(terms))) &&
    (holdEvent || [hold, event, reserved, remaining].every((each) => each === undefined)) &&
    Object.values(texts).every((text) => typeof text === 'string')
  );
}

function isIdDetails(value: unknown, text: string): boolean {
  const { moves, omitted, tags, by } = Object(value) as Record<string, unknown>;
  return (
    (moves ?? tags ?? by) !== undefined &&
    (by === undefined || (typeof by === 'string' && isKeyName(by))) &&
    (moves === undefined || (Array.isArray(moves) && moves.every(isMove) && !parseUsedId(text).moves)) &&
    (omitted === undefined || isCount(omitted)) &&
    (tags === undefined || (Array.isArray(tags) && tags.every(isTag) && new Map(tags).size === tags.length))
  );
}

function isTag(value: unknown): value is [string, string] {
  const [name, text, ...rest] = Array.isArray(value) ? (value as unknown[]) : [];
  return typeof name === 'string' && NAME.test(name) && typeof text === 'string' && rest.length === 0;
}

function isMove(value: unknown): boolean {
  const { from, to, amount, memo = '', refundOf = from } = Object(value) as Record<string, unknown>;
  const isAccount = (name: unknown): boolean => typeof name === 'string' && /^[\w-]+\.[^\s,;=]+$/.test(name);
  return [from, to, refundOf].every(isAccount) && isMoney(amount) && typeof memo === 'string';
}

function isMoney(value: unknown): boolean {
  if (typeof value !== 'string' || !/^(0|-?[1-9]\d{0,38})$/.test(value)) return false;
  return value.length < 39 || !overflows(BigInt(value), true);
}

export function isCount(value: unknown): value is number {
  return typeof value === 'number' && Number.isSafeInteger(value) && value >= 0;
}
