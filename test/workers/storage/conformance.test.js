import test from 'ava';
import { openMemoryStorage } from '../../../dist/workers/storage/memory-storage.js';
import { testConformance } from './conformance.js';
import { openBranch, scratchFolder } from './folders.js';

const sqlite = (sizes) => (t) => {
  const folder = scratchFolder(t);
  return () => openBranch({ folder, branch: 'A', sizes });
};

testConformance(test, { name: 'memory', create: () => openMemoryStorage, persistent: false });
testConformance(test, { name: 'SQLite', create: sqlite() });
testConformance(test, { name: 'SQLite, uncached', create: sqlite({ cacheBytes: 0, checkpointWork: 1 }) });

test('memory: no two starts share an epoch, unless one is given', (t) => {
  t.true(openMemoryStorage().recovered.epoch < openMemoryStorage().recovered.epoch);
  t.is(openMemoryStorage({ epoch: 1 }).recovered.epoch, 1);
});
