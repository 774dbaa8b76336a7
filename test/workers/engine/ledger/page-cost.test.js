/** A page costs what it holds. These tests count what is read, since time would vary. */
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { parseFeedCursor } from '../../../../dist/protocol/language/feed-cursor.js';
import { dumpPage } from '../../../../dist/workers/engine/ledger/dump.js';
import { feedPart, mergeFeed } from '../../../../dist/workers/engine/ledger/feed.js';
import { holdsPage, listPage } from '../../../../dist/workers/engine/ledger/paging.js';
import { Versions } from '../../../../dist/workers/engine/state/versions.js';
import { ByteReader } from '../../../../dist/workers/storage/bytes.js';
import { ModelStore } from '../../storage/model-store.js';
import { DrivenStorage } from '../../storage/driven-storage.js';
import { openBranch, scratchFolder } from '../../storage/folders.js';
import { balance, commit, text } from '../../storage/records.js';

const TIME = 1.8e15;

/** Runs `work`, and gives its result with the number of calls that it made to a method. */
function counting(owner, method, work) {
  const original = owner[method];
  let calls = 0;
  owner[method] = function (...args) {
    calls++;
    return original.apply(this, args);
  };
  try {
    return [work(), calls];
  } finally {
    owner[method] = original;
  }
}

/** The same records in SQLite and in memory. */
function twoStores(t) {
  const disk = new DrivenStorage(openBranch({ folder: scratchFolder(t), branch: 'A' }));
  t.teardown(() => disk.storage.close());
  const memory = new ModelStore();
  const seqs = new Map();
  const entry = (name, part = 0) => {
    const seq = seqs.set(name, (seqs.get(name) ?? 0) + 1).get(name);
    return balance(name, BigInt(seq), 1n, seq, part);
  };
  const write = (...records) => {
    for (const record of records) memory.take(record);
    return disk.write(...records);
  };
  /** Reads to the end of the feed. Each stored entry and each stored span costs one read. */
  const follow = (start, limit) => {
    const [changes, reads] = [[], []];
    for (let next = start; ;) {
      const operation = { cursor: parseFeedCursor(next), limit };
      const partFrom = (store) => feedPart(new Versions(store), operation, 2 * TIME, 'A');
      const [[part, amounts], counts] = counting(ByteReader.prototype, 'count', () =>
        counting(ByteReader.prototype, 'money', () => partFrom(disk.store)),
      );
      t.true(isDeepStrictEqual(part, partFrom(memory)));
      const page = JSON.parse(mergeFeed(new Map([['A', part]]), operation, () => false).json);
      const given = page.changes.reduce((sum, { entries }) => sum + entries.length, 0);
      reads.push({ given, entries: amounts / 2, counts });
      if (given === 0) return { changes, reads, next };
      changes.push(...page.changes);
      next = page.next;
    }
  };
  return { entry, write, follow };
}

test.serial(
  'a large transaction is read once more than the feed gives it, not once for each page',
  async (t) => {
    const { entry, write, follow } = twoStores(t);
    const metadata = { memo: 'm'.repeat(500) };
    const writes = Array.from({ length: 40_000 }, (_, index) => ({
      ...entry(`x${(index * 37) % 1000}`),
      metadata,
    }));
    await write(commit('A.1.1', TIME, writes));
    const { changes, reads, next } = follow('start', 100);
    t.is(changes.length, 6);
    t.deepEqual(
      changes.flatMap(({ entries }) => entries.map(({ account, seq }) => `a:${account.slice(2)} ${seq}`)),
      writes
        .toSorted((left, right) => (left.key === right.key ? 0 : left.key < right.key ? -1 : 1))
        .map(({ key, seq }) => `${key} ${seq}`),
    );
    for (const { given, entries } of reads.slice(1))
      t.true(entries < given + 2500, `${entries} for ${given}`);

    // A follower that waits just behind it does not even pass over its 625 spans.
    await write(commit('A.1.2', TIME + 1, [entry('y')]));
    const later = follow(next, 100);
    t.is(later.changes.length, 1);
    for (const { counts } of later.reads) t.true(counts < 625, `${counts}`);
  },
);

test.serial(
  'the parts of a large batch come a page at a time, with commits that were logged late',
  async (t) => {
    const { entry, write, follow } = twoStores(t);
    const batch = (count) => Array.from({ length: count }, (_, index) => entry(`x${index % 7}`, index + 1));
    await write(
      commit('B.1.1', TIME + 5, [entry('before')]),
      commit('A.1.1', TIME, batch(10_001)),
      commit('B.1.2', TIME - 5, [entry('behind')]),
    );
    const { changes, reads } = follow('start', 500);
    t.is(changes.length, 10_003);
    for (const { entries } of reads.slice(2)) t.true(entries < 1000, `${entries}`);

    await write(commit('C.1.1', TIME, [entry('late')]));
    t.deepEqual(
      follow('start', 5000).changes.map(({ transaction }) => transaction),
      ['B.1.2', 'C.1.1', ...changes.slice(1).map(({ transaction }) => transaction)],
    );
  },
);

test.serial('a page of large records fetches no more of them than it can hold', (t) => {
  const store = new ModelStore();
  const value = 'v'.repeat(65_536);
  store.take(
    commit(
      'A.1.1',
      1,
      Array.from({ length: 600 }, (_, index) => text(`r:${index}`, value)),
    ),
  );
  const listing = { verb: 'RECORDS', after: '', limit: 10_000 };
  const [page, fetched] = counting(store, 'get', () => listPage(new Versions(store), listing, 1));
  t.deepEqual([JSON.parse(page).length, fetched], [64, 64]);
});

/** The work of reading every page, in a snapshot that began before `count` holds were voided. */
function costOfVoidedHolds(t, count, readPage) {
  const store = new ModelStore();
  const versions = new Versions(store);
  const names = Array.from({ length: count }, (_, index) => `x,h${index}`);
  const settle = (position, state, mark) => {
    const hold = { state, amount: 1n, expires: null };
    const writes = names.flatMap((name) => [text(`h:${name}`, hold), text(`o:${name}`, mark)]);
    versions.install(`A.1.${position}`, writes, position, position);
    store.take(commit(`A.1.${position}`, position, writes));
    versions.checkpointed(position);
  };
  settle(1, 'placed', '');
  versions.hold({ from: 1, to: 1 });
  settle(2, 'voided', null);
  // To look at a key is to read its characters.
  const [rows, cost] = counting(String.prototype, 'charCodeAt', () => {
    let total = 0;
    for (let after = ''; typeof after === 'string';) {
      const page = readPage(versions, after);
      total += page.rows.length;
      after = page.next;
    }
    return total;
  });
  t.is(rows, count);
  return cost;
}

for (const [verb, readPage] of Object.entries({
  DUMP: (versions, after) =>
    JSON.parse(dumpPage(versions, { after, limit: 10 }, { time: 1, horizon: 1 }, { epoch: 1 })),
  HOLDS: (versions, after) => {
    const rows = JSON.parse(holdsPage(versions, { name: 'x', after, limit: 10 }, 1));
    return { rows, next: rows.at(-1)?.name };
  },
})) {
  test.serial(`${verb} takes about ten times the work for ten times the settled holds`, (t) => {
    const [few, many] = [500, 5000].map((count) => costOfVoidedHolds(t, count, readPage));
    t.true(many < 20 * few, `${many} against ${few}`);
  });
}
