import type { Key } from '../../protocol/keys.js';
import type { Write } from './log.js';
import { LATEST, type Versions } from './versions.js';

type Draft = { -readonly [Field in keyof Write]: Write[Field] };

/** One transaction's writes on one branch. Nobody else sees them, so an abort just drops the buffer. */
export class WriteBuffer {
  readonly #committed: Versions;
  readonly #writes: Draft[] = [];
  readonly #latest = new Map<Key, Draft>();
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
    return this.#latest.has(key);
  }

  /** The value as this transaction sees it; null if there is none. */
  read(key: Key): bigint | string | null {
    return (this.#latest.get(key) ?? this.#committed.get(key, LATEST))?.value ?? null;
  }

  /** Changes a balance, and returns the new one. All changes by one part make one history entry. */
  add(key: Key, amount: bigint, part = 0): bigint {
    const draft = this.#latest.get(key);
    const before = draft ?? this.#committed.get(key, LATEST);
    const balance = (typeof before?.value === 'bigint' ? before.value : 0n) + amount;
    if (draft?.part === part) {
      if (draft.amount === 0n) draft.seq++;
      draft.value = balance;
      draft.amount += amount;
      if (draft.amount === 0n) draft.seq--;
    } else {
      this.#push({ key, value: balance, amount, seq: (before?.seq ?? 0) + 1, part });
    }
    return balance;
  }

  /** Sets a record or an id; null deletes. */
  put(key: Key, value: string | null, part = 0): void {
    const draft = this.#latest.get(key);
    this.#valueBytes += sizeOf(value) - sizeOf(draft?.value);
    if (draft === undefined) this.#push({ key, value, amount: 0n, seq: 0, part });
    else draft.value = value;
  }

  /** An account that would end below zero, if there is one. */
  overdrawn(): Key | undefined {
    return this.#writes.find(({ value }) => typeof value === 'bigint' && value < 0n)?.key;
  }

  #push(write: Draft): void {
    this.#writes.push(write);
    this.#latest.set(write.key, write);
  }
}

function sizeOf(value: Write['value'] | undefined): number {
  return typeof value === 'string' ? Buffer.byteLength(value) : 0;
}
