import { parseRules } from '../../../protocol/data/accounts.js';
import { keyOf } from '../../../protocol/data/keys.js';
import { type DumpRow, type IdDetails, metadataOf } from '../../../protocol/language/pages.js';
import { splitPartId } from '../../../protocol/data/transaction-id.js';
import { parseUsedId, type UsedId } from '../../../protocol/data/used-ids.js';
import { holdIn, parseValueOf } from '../../../protocol/data/values.js';
import { indexesOf } from '../../engine/ledger/holds.js';
import type { CommitRecord } from '../../engine/state/log.js';

/** A commit that writes what a row of a backup holds. */
export function commitOf(row: DumpRow): CommitRecord {
  if (row[0] === 'balance') {
    const [, name, time, seq, balance, terms] = row;
    const rules = terms === undefined ? undefined : parseRules(terms);
    const write = { key: keyOf('account', name), value: BigInt(balance), amount: 0n, seq, part: 0, rules };
    return { type: 'commit', txn: '', time, writes: [write], participants: [] };
  }
  if (row[0] === 'account' || row[0] === 'entry') {
    const [, name, time, seq, id, amount, balance, details = {}] = row;
    const [txn, part] = splitPartId(id);
    const [key, metadata] = [keyOf('account', name), metadataOf(details)];
    const rules = details.terms === undefined ? undefined : parseRules(details.terms);
    const write = { key, value: BigInt(balance), amount: BigInt(amount), seq, part, rules, metadata };
    return { type: 'commit', txn, time, writes: [write], participants: [] };
  }
  const [kind, name, time, text] = row;
  const own = keyOf(kind, name);
  const value = row[0] === 'id' ? usedIdOf(text, row[4]) : parseValueOf(own, text);
  const hold = holdIn({ value });
  const values = [[own, value] as const, ...(hold ? indexesOf(own, hold) : [])];
  const writes = values.map(([key, value]) => ({ key, value, amount: 0n, seq: 0, part: 0 }));
  return { type: 'commit', txn: '', time, writes, participants: [] };
}

function usedIdOf(text: string, { moves, omitted, tags, by }: IdDetails = {}): UsedId {
  const { outcome, cause, txn, digest, moves: spelled } = parseUsedId(text);
  const kept = moves?.map(({ from, to, amount, memo, refundOf }) => ({
    from,
    to,
    amount: BigInt(amount),
    memo,
    refundOf,
  }));
  return { outcome, cause, txn, digest, moves: kept ?? spelled, omitted, tags, by };
}
