import type { Key } from '../../../protocol/data/keys.js';
import { partId } from '../../../protocol/data/transaction-id.js';
import type { Write } from '../../engine/state/log.js';
import type { Entry, Posting } from '../../engine/state/store.js';
import { readExtras, wideFigures, writeExtras } from '../account-codec.js';
import type { ByteReader } from '../bytes.js';
import type { Commit } from '../fold.js';
import { Damage } from '../storage-error.js';
import type { PageLog } from './page-log.js';

/** Link n of an account is the address of its newest entry whose seq is a multiple of `STRIDES[n]`. */
export const STRIDES = [1, 32, 32 ** 2, 32 ** 3] as const;
export type Links = number[];

/** Begins an entry that has its account and its metadata. One of format 1 begins with its seq, which is above this. */
const NAMED = 0;

/**
 * The history of all accounts, in the order of the log.
 *
 * An index by account would cost a random write for each entry. Instead, an account's entries form
 * a skip list: the account holds links to its newest ones, and each entry keeps the links that it
 * displaced. Reading an entry therefore turns the links back to what they were before it.
 */
export class HistoryPages {
  readonly #pages: PageLog;

  constructor(pages: PageLog) {
    this.#pages = pages;
  }

  /** The address of the next entry. */
  get end(): number {
    return this.#pages.end;
  }

  /** Adds an account's next entry, and points its links at it. */
  append(links: Links, write: Write, balance: bigint, { txn, time }: Commit): void {
    const { key, amount, seq, part, metadata } = write;
    const { out, end: address } = this.#pages;
    out.count(NAMED);
    out.text(key);
    out.count(seq);
    for (let level = 0; isOnLevel(seq, level); level++) {
      out.uint48(links[level] ?? 0);
      links[level] = address;
    }
    out.time(time);
    out.text(txn);
    out.count(part);
    const wide = wideFigures(amount, balance);
    out.money(amount, wide !== undefined);
    out.money(balance, wide !== undefined);
    writeExtras(out, metadata, undefined, wide);
    this.#pages.endRow();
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

  /** Turns the links of an account with `count` entries back to `time`. Returns how many it had then. */
  rewind(links: Links, count: number, time: number): number {
    let newest = count;
    for (let level = STRIDES.length - 1; level >= 0;) {
      const seq = newest - (newest % (STRIDES[level] as number));
      const earlier = [...links];
      if (seq > 0 && this.#follow(earlier, level, seq).time > time) {
        newest = seq - 1;
        links.splice(0, links.length, ...earlier);
      } else {
        level--;
      }
    }
    return newest;
  }

  /** Of entry `seq` of an account with `count` entries. Uses up `links`. */
  addressOf(links: Links, count: number, seq: number): number {
    if (seq < count) this.read(links, count, seq + 1, 1);
    return links[0] ?? 0;
  }

  /** Up to `count` entries that follow one another in the pages, of whatever accounts. */
  readRun(address: number, count: number, take: (posting: Posting, address: number) => void): void {
    const links: Links = [];
    for (let left = count, next = address; left > 0 && next < this.end; left--) {
      const input = this.#pages.readerAt(next);
      take(readPosting(input, links), next);
      next = this.#pages.after(next, input);
    }
  }

  readAt(address: number): Posting {
    return readPosting(this.#pages.readerAt(address), []);
  }

  #follow(links: Links, level: number, seq: number): Entry {
    const input = this.#pages.readerAt(links[level] ?? 0);
    const { seq: found, time, txn, amount, balance, metadata } = readPosting(input, links);
    if (found !== seq) throw new Damage(`history entry ${seq} is not where its link points`);
    return metadata ? { seq, time, txn, amount, balance, metadata } : { seq, time, txn, amount, balance };
  }
}

/** Turns `links` back to what they were before the entry. */
function readPosting(input: ByteReader, links: Links): Posting {
  const first = input.count();
  const key = (first === NAMED ? input.text() : '') as Key;
  const seq = first === NAMED ? input.count() : first;
  for (let level = 0; isOnLevel(seq, level); level++) links[level] = input.uint48();
  const [time, txn, part] = [input.time(), input.text(), input.count()];
  const posting = {
    key,
    seq,
    time,
    txn: partId(txn, part),
    part,
    amount: input.money(),
    balance: input.money(),
  };
  return first === NAMED ? readExtras(input, posting, 'balance') : posting;
}

function isOnLevel(seq: number, level: number): boolean {
  return level < STRIDES.length && seq % (STRIDES[level] as number) === 0;
}
