import { splitTarget } from '../../../protocol/data/names.js';
import type { UsedId } from '../../../protocol/data/used-ids.js';
import { type EntryMetadata, type AccountRules, PLAIN } from '../../../protocol/data/accounts.js';
import { isWide, overflows } from '../../../protocol/data/amounts.js';
import { type Key, keyOf, kindOf, nameOf } from '../../../protocol/data/keys.js';
import { LIMITS } from '../../../protocol/data/limits.js';
import { errorReply, type Failure } from '../../../protocol/language/replies.js';
import { formatRuleChange, ruleChangeKey } from '../../../protocol/data/rule-changes.js';
import { partId, type TransactionId } from '../../../protocol/data/transaction-id.js';
import { holdIn, NOTHING, type Stored, usedIdIn, type Value } from '../../../protocol/data/values.js';
import { balanceOf, isFunded, isWithinLimit } from '../ledger/account-rules.js';
import { indexesOf, withMemoOf } from '../ledger/holds.js';
import { lockedWith } from '../ledger/refunds.js';
import { changesRules, countRuleChanges } from '../ledger/rule-history.js';
import type { LockedValues } from '../ledger/steps.js';
import { makesEntry, type Write } from '../state/log.js';
import type { Row } from '../state/store.js';
import { LATEST, type Versions } from '../state/versions.js';
import { signed } from '../../../protocol/data/caller.js';

type Draft = { -readonly [Field in keyof Write]: Write[Field] };

/** One transaction's writes on one branch. Nobody else sees them, so an abort just drops the buffer. */
export class WriteBuffer implements LockedValues {
  readonly txn: TransactionId;
  readonly #committed: Versions;
  readonly #writes: Draft[] = [];
  /** Of each key, its last write, or else the balance that was read. The key's lock keeps that current. */
  readonly #latest = new Map<Key, Draft | Row>();
  #textBytes = 0;
  /** How many of the writes are changes of rules, and the seq of each account's latest. */
  #ruleChanges: { count: number; readonly latest: Map<Key, number> } | undefined;

  constructor(txn: TransactionId, committed: Versions, restored: readonly Write[] = []) {
    this.txn = txn;
    this.#committed = committed;
    for (const write of restored) this.#push(write);
  }

  get writes(): readonly Write[] {
    return this.#writes;
  }

  original(key: Key): Stored {
    return this.#committed.get(key, LATEST) ?? NOTHING;
  }

  has(key: Key): boolean {
    return isDraft(this.#latest.get(key));
  }

  /** Whether it changes what a read of the key shows. That of an id shows its refunds too. */
  affects(key: Key): boolean {
    return (
      this.has(key) || (kindOf(key) === 'id' && this.#writes.some((write) => lockedWith(write.key) === key))
    );
  }

  read(key: Key): Stored {
    const known = this.#latest.get(key);
    if (known !== undefined) return known;
    const row = this.#committed.get(key, LATEST);
    if (typeof row?.value === 'bigint') this.#latest.set(key, row);
    return row ?? NOTHING;
  }

  /** A payment or a hold has a history entry of its own. One part's other changes in a row share one, if it fits. */
  post(key: Key, amount: bigint, rules: AccountRules | undefined, metadata?: EntryMetadata, part = 0): void {
    const before = this.#latest.get(key) ?? this.#committed.get(key, LATEST);
    const value = balanceOf(before ?? NOTHING) + amount;
    this.#textBytes += sizeOf(metadata?.memo);
    if (changesRules(before, amount, rules)) this.#recordRules(key, rules ?? PLAIN, part, metadata?.by);
    const follows = isDraft(before) && before.part === part && !standsAlone(before.metadata);
    if (follows && !standsAlone(metadata) && fitInOneEntry(before.amount, amount)) {
      if (before.amount === 0n) before.seq++;
      before.value = value;
      before.rules = rules;
      before.amount += amount;
      if (before.amount === 0n) before.seq--;
    } else {
      const write = { key, value, amount, seq: before?.seq ?? 0, part, rules, metadata };
      if (makesEntry(write)) write.seq++;
      this.#push(write);
    }
  }

  put(key: Key, given: Exclude<Value, bigint> | null, part = 0): void {
    const hold = kindOf(key) === 'hold' ? holdIn({ value: given }) : undefined;
    const value = hold?.state === 'placed' ? withMemoOf(this.read(key), hold) : given;
    const latest = this.#latest.get(key);
    this.#textBytes += sizeOf(value) - (isDraft(latest) ? sizeOf(latest.value) : 0);
    this.#set(key, value, part);
    if (hold !== undefined) for (const [index, mark] of indexesOf(key, hold)) this.put(index, mark, part);
  }

  /** Gives every entry the transaction's id. If the id lies here, `used` is what it keeps. */
  label(id: string, used: UsedId | undefined): void {
    const key = keyOf('id', splitTarget(id).name);
    if (used !== undefined) this.put(key, signed(used, usedIdIn(this.read(key))?.by));
    for (const write of this.#writes) if (makesEntry(write)) write.metadata = { ...write.metadata, id };
  }

  /** An account that would end past its limit, if there is one. */
  overdrawn(): Key | undefined {
    return this.#writes.find(
      (write) =>
        !isWithinLimit(write) &&
        this.#latest.get(write.key) === write &&
        !isFunded(this.original(write.key), write),
    )?.key;
  }

  overLimit(): Failure | undefined {
    const { valueBytesPerTransaction: bytes, writesPerTransaction: writes } = LIMITS;
    if (this.#textBytes > bytes) {
      return errorReply('limit', `a transaction may write at most ${bytes} bytes of values on a branch`);
    }
    if (this.#writes.length - (this.#ruleChanges?.count ?? 0) <= writes) return undefined;
    return errorReply('limit', `a transaction may make at most ${writes} writes on a branch`);
  }

  /** These writes count towards no limit, so they have a bound of their own, which refuses nothing. */
  #recordRules(account: Key, rules: AccountRules, part: number, by: string | undefined): void {
    const changes = (this.#ruleChanges ??= { count: 0, latest: new Map<Key, number>() });
    let seq = changes.latest.get(account);
    if (seq === undefined || changes.count < LIMITS.ruleChangesPerTransaction) {
      seq = (seq ?? countRuleChanges(this.#committed, nameOf(account), LATEST)) + 1;
      changes.latest.set(account, seq);
      changes.count++;
    }
    this.#set(
      ruleChangeKey(nameOf(account), seq),
      formatRuleChange({ txn: partId(this.txn, part), rules, by }),
      part,
    );
  }

  #set(key: Key, value: Write['value'], part: number): void {
    const latest = this.#latest.get(key);
    if (isDraft(latest)) latest.value = value;
    else this.#push({ key, value, amount: 0n, seq: 0, part, rules: undefined, metadata: undefined });
  }

  #push(write: Draft): void {
    this.#writes.push(write);
    this.#latest.set(write.key, write);
  }
}

function isDraft(found: Draft | Row | undefined): found is Draft {
  return found !== undefined && 'key' in found;
}

function fitInOneEntry(first: bigint, second: bigint): boolean {
  return !overflows(first + second, isWide(first) || isWide(second));
}

function standsAlone(metadata: EntryMetadata | undefined): boolean {
  return metadata !== undefined && (metadata.counterparty !== undefined || metadata.hold !== undefined);
}

function sizeOf(value: Write['value'] | undefined): number {
  const text = typeof value === 'string' ? value : value === undefined ? undefined : holdIn({ value })?.memo;
  return text === undefined ? 0 : Buffer.byteLength(text);
}
