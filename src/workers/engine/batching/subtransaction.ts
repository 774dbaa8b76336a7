import type { EntryMetadata, AccountRules } from '../../../protocol/data/accounts.js';
import { type Key, kindOf } from '../../../protocol/data/keys.js';
import type { Busy, Change, Found } from '../../../protocol/peers/peer-messages.js';
import type { TransactionId } from '../../../protocol/data/transaction-id.js';
import { NOTHING, type Stored, type Value } from '../../../protocol/data/values.js';
import { balanceOf } from '../ledger/account-rules.js';
import type { LockedValues } from '../ledger/steps.js';

/** A key that a batch has asked for. */
export interface Cell {
  readonly key: Key;
  readonly owner: Subtransaction;
  busy: Busy | undefined;
  /** After the steps judged so far. */
  stored: Stored;
  /** The last part to write it, and what that part found. */
  writer: number;
  before: Stored;
}

/** The part of a batch that is being judged. */
export interface Part {
  number: number;
  /** Only a part that has an id needs these: its own transaction id, and the id, like `A.order-17`. */
  txn: TransactionId;
  label: string | undefined;
}

/** A batch's dealings with one branch: what it has locked and read there, and what it means to change. */
export class Subtransaction implements LockedValues {
  readonly branch: string;
  readonly changes: Change[] = [];
  /** The cells that the next or current LOCK is for. */
  asked: Cell[] = [];
  /** The branch's wall clock when it last answered, with the locks held. */
  now = 0;
  /** The cell of the leg that is being judged, which then needs no looking up. */
  current: Cell | undefined;
  readonly #cells = new Map<Key, Cell>();
  readonly #part: Readonly<Part>;

  constructor(branch: string, part: Readonly<Part>) {
    this.branch = branch;
    this.#part = part;
  }

  get txn(): TransactionId {
    return this.#part.txn;
  }

  get id(): string | undefined {
    return this.#part.label;
  }

  cell(key: Key): Cell {
    let cell = this.#cells.get(key);
    if (cell === undefined) {
      cell = { key, owner: this, busy: undefined, stored: NOTHING, writer: 0, before: NOTHING };
      this.#cells.set(key, cell);
      this.asked.push(cell);
    }
    return cell;
  }

  answered(found: readonly Found[], now: number): void {
    this.asked.forEach((cell, index) => {
      const answer = found[index] as Found;
      if (typeof answer === 'symbol') cell.busy = answer;
      else cell.stored = answer;
    });
    this.asked = [];
    this.now = now;
  }

  /** After a wait, `now` is old. Only holds depend on it, and asking for one again renews it. */
  renewTime(): void {
    const hold = [...this.#cells.values()].find(({ key }) => kindOf(key) === 'hold');
    if (hold !== undefined) this.asked.push(hold);
  }

  read(key: Key): Stored {
    return this.#known(key).stored;
  }

  original(key: Key): Stored {
    return this.has(key) ? this.#known(key).before : this.read(key);
  }

  has(key: Key): boolean {
    return this.#known(key).writer === this.#part.number;
  }

  post(key: Key, amount: bigint, rules: AccountRules | undefined, told?: EntryMetadata): void {
    const { number: part, label: id } = this.#part;
    const cell = this.#known(key);
    const metadata =
      told ??
      (id === undefined ? undefined : { counterparty: undefined, memo: undefined, id, hold: undefined });
    this.#write(cell, { value: balanceOf(cell.stored) + amount, rules });
    this.changes.push({ key: cell.key, part, value: amount, rules, metadata });
  }

  put(key: Key, value: Exclude<Value, bigint> | null): void {
    this.#write(this.#known(key), { value, rules: undefined });
    this.changes.push({ key, part: this.#part.number, value, rules: undefined, metadata: undefined });
  }

  /** Takes back all that the current part has changed here. */
  undo(): void {
    while (this.changes.at(-1)?.part === this.#part.number) {
      const cell = this.#known((this.changes.pop() as Change).key);
      cell.stored = cell.before;
      cell.writer = 0;
    }
  }

  #write(cell: Cell, stored: Stored): void {
    if (cell.writer !== this.#part.number) cell.before = cell.stored;
    cell.writer = this.#part.number;
    cell.stored = stored;
  }

  #known(key: Key): Cell {
    return key === this.current?.key ? this.current : (this.#cells.get(key) as Cell);
  }
}
