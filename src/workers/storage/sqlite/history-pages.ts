import { partId } from '../../../protocol/transaction-id.js';
import type { Write } from '../../engine/state/log.js';
import type { Entry } from '../../engine/state/store.js';
import { ByteReader, ByteWriter } from '../bytes.js';
import type { Commit } from '../fold.js';
import { Damage } from '../storage-error.js';
import type { NumberedRows } from './numbered-rows.js';

/** Link n of an account is the address of its newest entry whose seq is a multiple of `STRIDES[n]`. */
export const STRIDES = [1, 32, 32 ** 2, 32 ** 3] as const;
export type Links = number[];

/** An entry's address is its page's number times this, plus its offset. */
const PAGE_SPAN = 4096;
/** A page that has reached this size takes no more entries. */
const PAGE_BYTES = 3960;

/**
 * The history of all accounts, in commit order, in pages that never change once they are written.
 *
 * An index by account would cost a random write for each entry. Instead, an account's entries form
 * a skip list: the account holds links to its newest ones, and each entry keeps the links that it
 * displaced. Reading an entry therefore turns the links back to what they were before it.
 */
export class HistoryPages {
  readonly #rows: NumberedRows;
  #saved: number;
  #unsaved: Buffer[] = [];
  readonly #open = new ByteWriter(PAGE_SPAN);
  /** A busy account has many entries on one page. */
  #lastRead: { number: number; page: Buffer } | undefined;

  constructor(rows: NumberedRows, saved: number) {
    this.#rows = rows;
    this.#saved = saved;
  }

  /** Adds an account's next entry, and points its links at it. */
  append(links: Links, { amount, seq, part }: Write, balance: bigint, { txn, time }: Commit): void {
    const out = this.#open;
    const address = (this.#saved + this.#unsaved.length) * PAGE_SPAN + out.length;
    out.count(seq);
    for (let level = 0; isOnLevel(seq, level); level++) {
      out.uint48(links[level] ?? 0);
      links[level] = address;
    }
    out.time(time);
    out.text(txn);
    out.count(part);
    out.money(amount);
    out.money(balance);
    if (out.length >= PAGE_BYTES) this.#closePage();
  }

  /** Up to `limit` entries from seq `from` downwards, of an account with `count` entries. Uses up `links`. */
  read(links: Links, count: number, from: number, limit: number): Entry[] {
    const entries: Entry[] = [];
    for (let newest = count, wanted = from; wanted > 0 && entries.length < limit;) {
      // The longest stride that does not overshoot.
      const level = STRIDES.findLastIndex((stride) => newest - (newest % stride) >= wanted);
      const seq = newest - (newest % (STRIDES[level] ?? 1));
      const entry = this.#follow(links, level, seq);
      newest = seq - 1;
      if (seq > wanted) continue;
      entries.push(entry);
      wanted--;
    }
    return entries;
  }

  *pages(): Generator<Buffer> {
    for (let number = 0; number < this.#saved; number++) yield this.#page(number);
  }

  /** Call inside a transaction. Returns how many pages there are. */
  save(): number {
    if (this.#open.length > 0) this.#closePage();
    for (const page of this.#unsaved) this.#rows.insert(this.#saved++, page);
    this.#unsaved = [];
    return this.#saved;
  }

  #follow(links: Links, level: number, seq: number): Entry {
    const address = links[level] ?? 0;
    const input = new ByteReader(this.#page(Math.floor(address / PAGE_SPAN)), address % PAGE_SPAN);
    if (input.count() !== seq) throw new Damage(`history entry ${seq} is not where its link points`);
    for (let at = 0; isOnLevel(seq, at); at++) links[at] = input.uint48();
    const time = input.time();
    const txn = partId(input.text(), input.count());
    return { seq, time, txn, amount: input.money(), balance: input.money() };
  }

  #page(number: number): Buffer {
    if (number >= this.#saved) return this.#unsaved[number - this.#saved] ?? this.#open.view();
    if (this.#lastRead?.number !== number) this.#lastRead = { number, page: this.#rows.read(number) };
    return this.#lastRead.page;
  }

  #closePage(): void {
    this.#unsaved.push(Buffer.from(this.#open.view()));
    this.#open.clear();
  }
}

function isOnLevel(seq: number, level: number): boolean {
  return level < STRIDES.length && seq % (STRIDES[level] as number) === 0;
}
