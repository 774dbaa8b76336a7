/** Which steps change an account's rules, and how those changes are read back. */
import { type AccountRules, PLAIN } from '../../../protocol/data/accounts.js';
import { type Key, keyOf } from '../../../protocol/data/keys.js';
import { parseRuleChange, ruleChangeKey } from '../../../protocol/data/rule-changes.js';
import { formatTime } from '../../../protocol/data/times.js';
import type { Stored } from '../../../protocol/data/values.js';
import type { OperationOf } from '../../../protocol/language/commands.js';
import type { FeedRulesEntry, RulesEntry } from '../../../protocol/language/pages.js';
import { toJson } from '../../../protocol/problem.js';
import { assert } from '../state/assert.js';
import type { PostingPlace } from '../state/feed-order.js';
import { parseRuleIndex, ruleIndexName } from '../state/rule-index.js';
import type { Versions } from '../state/versions.js';
import { describeRules } from './account-rules.js';

/** A change of rules at its place in the feed. Its key is `u:<account>`, which sorts after those of entries. */
export interface RulePosting extends PostingPlace {
  readonly key: Key;
  readonly rules: Omit<FeedRulesEntry, 'account' | 'seq'>;
}

/** Whether posting `amount` and `rules` to an account is a change of its rules. Only OPEN creates one with no money. */
export function changesRules(
  before: Stored | undefined,
  amount: bigint,
  rules: AccountRules | undefined,
): boolean {
  if (amount !== 0n) return false;
  if (before === undefined) return true;
  const [old, now] = [before.rules ?? PLAIN, rules ?? PLAIN];
  return (
    old.currency !== now.currency ||
    old.overdraft !== now.overdraft ||
    old.closed !== now.closed ||
    old.frozen !== now.frozen
  );
}

/** The seq of the latest change by `time`. It is searched for, so that no account has to carry a count. */
export function countRuleChanges(versions: Versions, account: string, time: number): number {
  const has = (seq: number): boolean => versions.get(ruleChangeKey(account, seq), time) !== undefined;
  let [count, step] = [0, 1];
  for (; has(count + step); step *= 2) count += step;
  for (step /= 2; step >= 1; step /= 2) if (has(count + step)) count += step;
  return count;
}

export function rulesPage(
  versions: Versions,
  { name, before, limit }: OperationOf<'RULES'>,
  time: number,
): string {
  const page: RulesEntry[] = [];
  const newest = Math.min(before - 1, countRuleChanges(versions, name, time));
  for (let seq = newest; seq > 0 && page.length < limit; seq--)
    page.push(readChange(versions, name, seq, time));
  return toJson(page);
}

/** The changes after a place and up to a time, in the order of the feed. Only the store has their index. */
export function* rulePostings(
  versions: Versions,
  after: PostingPlace,
  time: number,
  expected: number,
): Generator<RulePosting> {
  for (const key of versions.storedKeys('ruleIndex', ruleIndexName(after), expected)) {
    const { account, ...place } = parseRuleIndex(key);
    if (place.time > time) return;
    const { currency, overdraft, closed, frozen, by } = readChange(versions, account, place.seq, time);
    yield { ...place, key: keyOf('rules', account), rules: { currency, overdraft, closed, frozen, by } };
  }
}

function readChange(versions: Versions, account: string, seq: number, time: number): RulesEntry {
  const row = versions.get(ruleChangeKey(account, seq), time);
  assert(typeof row?.value === 'string', 'a history of rules has no gap');
  const { txn, rules, by } = parseRuleChange(row.value);
  return { seq, time: formatTime(row.time), transaction: txn, by, ...describeRules(rules) };
}
