/**
 * Every version that every key has had, and the attempt that wrote it, worked out from the audit.
 *
 * Each history entry must belong to one attempt, and each attempt must have all its entries or none.
 * That is also why money is conserved: nothing enters a balance but the whole of what a client asked.
 */
import { describe } from './attempt.js';
import { Violation } from './violation.js';

const ABSENT = Object.freeze({ value: null, writer: undefined });

export class Ledger {
  /** The ids that the audit shows as used. */
  usedIds = new Set();
  #versions = new Map();
  /** For each attempt that wrote: its transaction id, commit time and the place of each version it made. */
  #commits = new Map();

  constructor(attempts, audit) {
    const authors = indexAuthors(attempts);
    const records = new Map();
    for (const [branch, rows] of Object.entries(audit)) {
      for (const [kind, name, time, ...rest] of rows) {
        const key = `${kind} ${branch}.${name}`;
        if (kind === 'account') this.#addEntry(key, time, rest, authors);
        else if (kind === 'record') records.set(key, rest[0]);
        else this.usedIds.add(key);
      }
    }
    for (const attempt of attempts) this.#checkWhole(attempt);
    this.#addRecordsAndIds();
    this.#checkRecords(records);
  }

  keys() {
    return [...this.#versions.keys()];
  }

  /** Oldest first, beginning with the key's absence. */
  versions(key) {
    return this.#versions.get(key) ?? [ABSENT];
  }

  tookEffect(attempt) {
    return attempt.outcome === 'committed' || this.#commits.has(attempt);
  }

  /** Each attempt that wrote, with its commit time, earliest first. */
  get timeline() {
    return [...this.#commits]
      .map(([writer, { txn, time }]) => ({ writer, txn, time }))
      .sort((a, b) => a.time - b.time);
  }

  /** The index of the version of `key` that the attempt made, if it made one. */
  placeOf(attempt, key) {
    return this.#commits.get(attempt)?.places.get(key);
  }

  #push(key, version) {
    if (!this.#versions.has(key)) this.#versions.set(key, [ABSENT]);
    this.#commits.get(version.writer).places.set(key, this.#versions.get(key).push(version) - 1);
  }

  #addEntry(key, time, [seq, txn, amount, balance], authors) {
    const entry = `entry ${seq} of ${key} (${amount}, by ${txn})`;
    const previous = this.versions(key).at(-1);
    if (seq !== this.versions(key).length || BigInt(balance) !== (previous.value ?? 0n) + BigInt(amount)) {
      throw new Violation('history does not add up', `${entry} gives ${balance} after ${previous.value}`);
    }
    if (BigInt(balance) < 0n) throw new Violation('negative balance', `${entry} leaves ${balance}`);
    if (time < previous.time) throw new Violation('history out of order', `${entry} predates the one before`);

    const writer = chooseAuthor(authors.get(`${key} ${amount}`) ?? [], entry);
    if (!this.#commits.has(writer)) this.#commits.set(writer, { txn, time, places: new Map() });
    const commit = this.#commits.get(writer);
    if (commit.places.has(key)) throw new Violation('applied twice', `${entry} repeats ${describe(writer)}`);
    if (commit.txn !== txn || commit.time !== time) {
      throw new Violation(
        'split commit',
        `${entry} differs in id or time from the rest of ${describe(writer)}`,
      );
    }
    this.#push(key, { value: BigInt(balance), writer, seq, time, txn, amount });
  }

  #checkWhole(attempt) {
    if (!this.tookEffect(attempt)) return;
    if (attempt.changes.size === 0 && attempt.records.size + attempt.ids.size > 0) {
      throw new Error(`the workload must move money whenever it writes: ${describe(attempt)}`);
    }
    for (const key of attempt.changes.keys()) {
      if (this.placeOf(attempt, key) !== undefined) continue;
      const rule = this.#commits.has(attempt) ? 'split commit' : 'lost commit';
      throw new Violation(rule, `${key} shows nothing of ${describe(attempt)}`);
    }
  }

  /** Records keep no history, but their writers' commit times give the order. */
  #addRecordsAndIds() {
    const names = new Set();
    for (const { writer, txn } of this.timeline) {
      if (names.has(txn)) throw new Violation('transaction id repeated', `${txn}, in ${describe(writer)}`);
      names.add(txn);
      for (const [key, value] of [...writer.records, ...writer.ids]) this.#push(key, { value, writer });
    }
  }

  #checkRecords(found) {
    for (const key of new Set([...found.keys(), ...this.keys().filter((key) => key.startsWith('record'))])) {
      const { value } = this.versions(key).at(-1);
      if (value === (found.get(key) ?? null)) continue;
      throw new Violation('wrong record', `${key} ends as ${found.get(key)}, but was last given ${value}`);
    }
  }
}

function indexAuthors(attempts) {
  const authors = new Map();
  for (const attempt of attempts) {
    for (const [key, amount] of attempt.changes) {
      const change = `${key} ${amount}`;
      if (!authors.has(change)) authors.set(change, []);
      authors.get(change).push(attempt);
    }
  }
  return authors;
}

/** Of the attempts that asked for one change, the one that made it. */
function chooseAuthor(candidates, entry) {
  if (candidates.length === 0) throw new Violation('money from nowhere', `no client asked for ${entry}`);
  const possible = candidates.filter(({ outcome }) => outcome !== 'failed').sort((a, b) => a.start - b.start);
  if (possible.length === 0)
    throw new Violation('abort applied', `${entry} is from ${describe(candidates[0])}`);
  if (possible.length === 1) return possible[0];

  const [id] = possible[0].ids.keys();
  if (!possible.every(({ ids }) => ids.has(id))) {
    throw new Error(`the workload must not repeat an amount: ${possible.map(describe).join(' and ')}`);
  }
  const acknowledged = possible.filter(({ outcome }) => outcome === 'committed');
  if (acknowledged.length > 1) throw new Violation('id used twice', acknowledged.map(describe).join(' and '));
  if (acknowledged.length === 1) return acknowledged[0];
  // Any of these repeats may be the one. The first stands for them all, less what it happened to read.
  for (const operation of possible[0].operations) operation.reply = null;
  return possible[0];
}
