import type { Key } from '../../../protocol/keys.js';
import { isFunded } from '../ledger/accounts.js';
import type { LockedValues } from '../ledger/operations.js';
import type { Write } from '../state/log.js';
import type { Row } from '../state/store.js';
import { LATEST, type Versions } from '../state/versions.js';

type Draft = { -readonly [Field in keyof Write]: Write[Field] };

/** One transaction's writes on one branch. Nobody else sees them, so an abort just drops the buffer. */
export class WriteBuffer implements LockedValues {
  readonly #committed: Versions;
  readonly #writes: Draft[] = [];
  /** Of each key, its last write, or else the balance that was read. The key's lock keeps that current. */
  readonly #latest = new Map<Key, Draft | Row>();
  #valueBytes = 0;

  constructor(committed: Versions, restored: readonly Write[] = []) {
    this.#committed = committed;
    for (const write of restored) this.#push(write);
  }

  get writes(): readonly Write[] {
    return this.#writes;
  }

  get valueBytes(): number {
    return this.#valueBytes;
  }

  has(key: Key): boolean {
    return isDraft(this.#latest.get(key));
  }

  read(key: Key): bigint | string | null {
    return this.#find(key)?.value ?? null;
  }

  /** Changes a balance. All changes by one part make one history entry. */
  add(key: Key, amount: bigint, part = 0): void {
    const before = this.#latest.get(key) ?? this.#committed.get(key, LATEST);
    const draft = isDraft(before) ? before : undefined;
    const balance = (typeof before?.value === 'bigint' ? before.value : 0n) + amount;
    if (draft?.part === part) {
      if (draft.amount === 0n) draft.seq++;
      draft.value = balance;
      draft.amount += amount;
      if (draft.amount === 0n) draft.seq--;
    } else {
      this.#push({ key, value: balance, amount, seq: (before?.seq ?? 0) + 1, part });
    }
  }

  put(key: Key, value: string | null, part = 0): void {
    const latest = this.#latest.get(key);
    const draft = isDraft(latest) ? latest : undefined;
    this.#valueBytes += sizeOf(value) - sizeOf(draft?.value);
    if (draft === undefined) this.#push({ key, value, amount: 0n, seq: 0, part });
    else draft.value = value;
  }

  /** An account that would end below zero, if there is one. */
  overdrawn(): Key | undefined {
    return this.#writes.find(({ value }) => typeof value === 'bigint' && !isFunded(value))?.key;
  }

  #find(key: Key): Draft | Row | undefined {
    const known = this.#latest.get(key);
    if (known !== undefined) return known;
    const row = this.#committed.get(key, LATEST);
    if (typeof row?.value === 'bigint') this.#latest.set(key, row);
    return row;
  }

  #push(write: Draft): void {
    this.#writes.push(write);
    this.#latest.set(write.key, write);
  }
}

function isDraft(found: Draft | Row | undefined): found is Draft {
  return found !== undefined && 'key' in found;
}

function sizeOf(value: Write['value'] | undefined): number {
  return typeof value === 'string' ? Buffer.byteLength(value) : 0;
}
