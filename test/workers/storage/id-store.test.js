import test from 'ava';
import { IdStore, noIds } from '../../../dist/workers/storage/store/ids/id-store.js';
import { MemoryBacking } from '../../../dist/workers/storage/store/memory-backing.js';
import { usedId } from './records.js';

const SIZES = { perPage: 8, leastStep: 16 };
const { value } = usedId('any');

/** Counts the rows that are read and inserted. */
function countingBacking() {
  const memory = new MemoryBacking();
  const counts = { get: 0, insert: 0 };
  const numbered = (table) => {
    const rows = memory.numbered(table);
    const counted = (verb) => (number, row) => (counts[verb]++, rows[verb](number, row));
    return { ...rows, get: counted('get'), insert: counted('insert') };
  };
  return { numbered, counts };
}

test('runs stay few, each save does bounded work, and merged rows are deleted', (t) => {
  const backing = countingBacking();
  const store = new IdStore(backing, noIds(1), SIZES);
  let state;
  for (let save = 0; save < 600; save++) {
    for (let index = 0; index < 16; index++) store.add(`i:${save}-${index}`, save, value);
    backing.counts.insert = 0;
    state = store.save();
    t.true(backing.counts.insert <= 30 && state.index.runs.length <= 24, `save ${save}`);
  }
  t.true(backing.numbered('runs').count() < (2 * 600 * 16) / SIZES.perPage);
  const reopened = new IdStore(backing, state, SIZES);
  const times = Array.from({ length: 600 }, (_, save) => save);
  t.deepEqual(
    times.map((save) => reopened.get(`i:${save}-${save % 16}`)?.row.time),
    times,
  );
  backing.counts.get = 0;
  for (let index = 0; index < 10_000; index++) t.is(reopened.get(`i:absent-${index}`), undefined);
  t.true(backing.counts.get < 500);
});

test('a listing for an old snapshot stops short of the ids that came later, but has those stored late', (t) => {
  const backing = countingBacking();
  const store = new IdStore(backing, noIds(1), SIZES);
  store.add('i:early', 1e6, value);
  store.add('i:later', 5e6, value);
  store.add('i:late', 2e6, value);
  for (let index = 0; index < 5000; index++) store.add(`i:${index}`, 6e6 + 1000 * index, value);
  store.save();
  backing.counts.get = 0;
  t.deepEqual(
    store.after('', 100, 3e6, 5e6).map(({ key }) => key),
    ['i:early', 'i:late'],
  );
  t.is(backing.counts.get, 1);
});
