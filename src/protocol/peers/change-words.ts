/** What LOCKED and STAGE carry, as words of a peer's line. */
import { formatRefundTotal, parseRefundTotal } from '../data/refunds.js';
import type { Tag } from '../data/tags.js';
import { formatTag } from '../language/format-command.js';
import {
  type AccountRules,
  formatHold,
  formatHoldEvent,
  formatRules,
  parseHold,
  parseHoldEvent,
  parseRules,
} from '../data/accounts.js';
import { type Change, type Found, IN_BATCH, TAKEN } from './peer-messages.js';
import { toJson } from '../problem.js';
import { type Move, OUTCOMES, type UsedId } from '../data/used-ids.js';
import { NOTHING, type Value } from '../data/values.js';
import type { Words } from './words.js';
import { signed } from '../data/caller.js';

/** `?` is in a batch and `!` is taken. */
export function formatFound(found: Found): string {
  if (typeof found === 'symbol') return found === IN_BATCH ? '?' : '!';
  return formatValue(found.value, found.rules);
}

export function readFound(words: Words): Found {
  if (words.skip('?')) return IN_BATCH;
  if (words.skip('!')) return TAKEN;
  const value = readValue(words);
  return value === null ? NOTHING : { value, rules: readRules(words) };
}

/** After the value, each part of the metadata has its mark: `a:x 1 -10 > B.y # A.id < A.refunded $ key ^ name,state,amount "memo"`. */
export function formatChange({ key, part, value, rules, metadata }: Change): string {
  let text = `${key} ${part} ${formatValue(value, rules)}`;
  if (metadata === undefined) return text;
  if (metadata.counterparty !== undefined) text += ` > ${metadata.counterparty}`;
  if (metadata.id !== undefined) text += ` # ${metadata.id}`;
  if (metadata.refundOf !== undefined) text += ` < ${metadata.refundOf}`;
  if (metadata.by !== undefined) text += ` $ ${metadata.by}`;
  if (metadata.hold !== undefined) text += ` ^ ${formatHoldEvent(metadata.hold)}`;
  return metadata.memo === undefined ? text : `${text} ${toJson(metadata.memo)}`;
}

export function readChange(words: Words): Change {
  const key = words.key();
  const part = words.count();
  const value = readValue(words);
  const rules = readRules(words);
  const counterparty = words.skip('>') ? words.next() : undefined;
  const id = words.skip('#') ? words.next() : undefined;
  const refundOf = words.skip('<') ? words.next() : undefined;
  const by = words.skip('$') ? words.next() : undefined;
  const hold = words.skip('^') ? parseHoldEvent(words.next()) : undefined;
  const memo = words.jsonString();
  const isTold = (counterparty ?? id ?? hold ?? memo ?? by) !== undefined;
  const told = isTold ? signed({ counterparty, memo, id, hold }, by) : undefined;
  return { key, part, value, rules, metadata: refundOf === undefined ? told : { ...told, refundOf } };
}

/** `_` is nothing, a text is in JSON, `&` begins a hold, `=` a used id and `%` a refunded total. Rules follow a `~`. */
function formatValue(value: Value | null, rules: AccountRules | undefined): string {
  if (typeof value === 'bigint') return rules === undefined ? `${value}` : `${value} ~ ${formatRules(rules)}`;
  if (value === null) return '_';
  if (typeof value === 'string') return toJson(value);
  if ('refunded' in value) return `% ${formatRefundTotal(value)}`;
  return 'state' in value ? `& ${toJson(formatHold(value))}` : formatUsedId(value);
}

function readValue(words: Words): Value | null {
  if (words.skip('_')) return null;
  if (words.skip('=')) return readUsedId(words);
  if (words.skip('%')) return parseRefundTotal(words.next());
  if (words.skip('&')) return parseHold(words.jsonString() ?? words.reject());
  return words.jsonString() ?? words.integer();
}

/**
 * `= committed * * A.1.7.2 1 A.x B.y 10 "memo"`: outcome, cause, digest, transaction and moves, with `*` for none.
 * A refund's move begins with `< A.id`. Then may come `+ 3` for moves that were omitted, `$ key`, and `@ name "value"` for each tag.
 */
export function formatUsedId({
  outcome,
  cause = '*',
  digest = '*',
  txn = '*',
  moves,
  omitted,
  tags,
  by,
}: UsedId): string {
  let text = `= ${outcome} ${cause} ${digest} ${txn} ${moves?.length ?? '*'}`;
  for (const { from, to, amount, memo, refundOf } of moves ?? []) {
    if (refundOf !== undefined) text += ` < ${refundOf}`;
    text += ` ${from} ${to} ${amount} ${memo === undefined ? '*' : toJson(memo)}`;
  }
  if (omitted !== undefined) text += ` + ${omitted}`;
  if (by !== undefined) text += ` $ ${by}`;
  if (tags !== undefined) for (const tag of tags) text += ` @ ${formatTag(tag)}`;
  return text;
}

/** Takes all but the `=`. */
export function readUsedId(words: Words): UsedId {
  const outcome = words.oneOf(OUTCOMES);
  const cause = readOptional(words);
  const digest = readOptional(words);
  const txn = readOptional(words);
  const moves = words.skip('*') ? undefined : words.counted(readMove);
  let used: UsedId = { outcome, cause, txn, digest, moves };
  if (words.skip('+')) used = { ...used, omitted: words.count() };
  if (words.skip('$')) signed(used, words.next());
  if (!words.skip('@')) return used;
  const tags: Tag[] = [];
  do tags.push([words.next(), words.jsonString() ?? words.reject()]);
  while (words.skip('@'));
  return { ...used, tags };
}

function readMove(words: Words): Move {
  const refundOf = words.skip('<') ? words.next() : undefined;
  const move = {
    from: words.next(),
    to: words.next(),
    amount: words.integer(),
    memo: words.skip('*') ? undefined : (words.jsonString() ?? words.reject()),
  };
  return refundOf === undefined ? move : { ...move, refundOf };
}

function readOptional(words: Words): string | undefined {
  return words.skip('*') ? undefined : words.next();
}

function readRules(words: Words): AccountRules | undefined {
  return words.skip('~') ? parseRules(words.next()) : undefined;
}
