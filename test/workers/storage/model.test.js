import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { MemoryStore } from '../../../dist/workers/storage/memory-store.js';
import { DrivenStorage } from './driven-storage.js';
import { copyOf, openBranch, scratchFolder } from './folders.js';
import { RandomLog } from './random-log.js';
import { commit, contentsOf, stateOf, text } from './records.js';

/** The first 200 or so, in order. Each store ends its stretches where it likes. */
function postingsFrom(store, time, limit) {
  const all = [];
  for (let from = time; from < Infinity && all.length < 200;) {
    const { postings, until } = store.postings(from, limit);
    all.push(...postings);
    from = until;
  }
  const place = ({ time, txn, key }) => `${time} ${txn} ${key}`;
  return all.sort((left, right) => (place(left) < place(right) ? -1 : 1)).slice(0, 200);
}

for (const [seed, names, cacheBytes] of [
  [1, 40, 0],
  [2, 600, 30_000],
  [3, 3000, 1e9],
]) {
  test(`SQLite agrees with memory through checkpoints, evictions and kills: seed ${seed}`, async (t) => {
    const log = new RandomLog(seed, names);
    const sizes = { cacheBytes, checkpointWork: 1000 };
    const open = (folder) => new DrivenStorage(openBranch({ folder, branch: 'A', sizes }));
    let folder = scratchFolder(t);
    let branch = open(folder);
    const agrees = (read) => isDeepStrictEqual(read(branch.store), read(log.model));

    for (let round = 1; round <= 150; round++) {
      await branch.write(...log.next(1 + log.below(50)));
      const [name, before] = [log.name(), log.below(20 * round)];
      const time = log.time - log.below(log.time - 1.8e15);
      const sample = (store) => [
        store.history('a:busy', round % 2 === 0 ? before : Infinity, 3, time),
        postingsFrom(store, time, 1 + (round % 40)),
        [store.get(`a:${name}`), store.get(`r:${name}`), store.get(`i:${name}`)],
        store.scan('record', name, 20),
        store.history('a:busy', before, 5),
      ];
      t.true(agrees(sample), `round ${round}`);
      if (round % 50 !== 0) continue;

      t.true(agrees(contentsOf), `before the kill in round ${round}`);
      folder = copyOf(t, folder);
      await branch.storage.close();
      branch = open(folder);
      t.true(
        isDeepStrictEqual(stateOf(branch.store, branch.storage.recovered), log.state()),
        `kill ${round}`,
      );
    }
    await branch.storage.close();
  });
}

test('the memory store keeps thousands of keys in order as they come and go', (t) => {
  const log = new RandomLog(4, 5000);
  const store = new MemoryStore();
  const keys = [...new Set(Array.from({ length: 5000 }, () => `r:${log.name()}`))];
  const isDeleted = (key) => key.startsWith('r:é') || key.endsWith('7');
  store.take(
    commit(
      'A.1.1',
      1,
      keys.map((key) => text(key, '')),
    ),
  );
  store.take(
    commit(
      'A.1.2',
      2,
      keys.filter(isDeleted).map((key) => text(key, null)),
    ),
  );
  t.deepEqual(
    store.scan('record', '', Infinity).map(([key]) => key),
    keys.filter((key) => !isDeleted(key)).sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))),
  );
});
