/** The history of an account's rules. Each change has a key of its own, which is written once. */
import { Problem, quote } from '../problem.js';
import { type AccountRules, formatRules, isRules, parseRules } from './accounts.js';
import { type Key, keyOf, nameOf, sortable } from './keys.js';
import { isTransactionId, type TransactionId } from './transaction-id.js';
import { isKeyName } from './caller.js';

export interface RuleChange {
  /** With its part, if it has one. */
  readonly txn: TransactionId;
  /** What the step left. */
  readonly rules: AccountRules;
  /** The name of the key that sent it. */
  readonly by?: string | undefined;
}

/** `seq` counts an account's changes from 1, with no gaps. */
export function ruleChangeKey(account: string, seq: number): Key {
  return keyOf('rules', `${account},${sortable(seq)}`);
}

export function splitRuleChangeKey(key: Key): { account: string; seq: number } {
  const [account = '', seq] = nameOf(key).split(',');
  return { account, seq: Number(seq) };
}

/** Holds are not rules, so they are left out. */
export function formatRuleChange({ txn, rules, by }: RuleChange): string {
  return `${txn};${formatRules({ ...rules, held: 0n, holds: 0 })}${by === undefined ? '' : `;${by}`}`;
}

export function isRuleChange(text: string): boolean {
  const [txn = '', terms = '', by, ...rest] = text.split(';');
  return isTransactionId(txn) && isRules(terms) && (by === undefined || isKeyName(by)) && rest.length === 0;
}

export function parseRuleChange(text: string): RuleChange {
  const [txn = '', terms, by] = text.split(';');
  if (terms !== undefined) return { txn, rules: parseRules(terms), ...(by !== undefined && { by }) };
  throw new Problem('syntax', `${quote(text)} cannot be read as a change of rules`);
}
