import test from 'ava';
import { SyncPacer } from '../../../dist/workers/runtime/sync-pacer.js';
import { BareCluster } from '../engine/bare-cluster.js';

const FEW_WAIT = { underWay: 100, awaitingSync: 1 };

test('a branch with few commits at a time never pauses, however many transactions are open', (t) => {
  const pacer = new SyncPacer(() => t.fail());
  pacer.synced({ underWay: 100, awaitingSync: 7 });
  t.true(pacer.allows(FEW_WAIT));
});

test('after a crowded sync, the next waits for half of the transactions or for the pause to run out', async (t) => {
  let pacer;
  const resumed = new Promise((resolve) => (pacer = new SyncPacer(resolve)));
  pacer.synced({ underWay: 100, awaitingSync: 8 });
  t.false(pacer.allows({ underWay: 100, awaitingSync: 49 }));
  t.true(pacer.allows({ underWay: 100, awaitingSync: 50 }));
  await resumed;
  t.true(pacer.allows(FEW_WAIT));
});

test('input that never stops does not keep a sync waiting', (t) => {
  const pacer = new SyncPacer(() => {});
  const began = performance.now();
  pacer.synced(FEW_WAIT);
  while (!pacer.allows(FEW_WAIT, true));
  t.true(performance.now() - began >= 2);
});

test('transactions that stand still are not waited for', (t) => {
  const cluster = new BareCluster();
  const load = () => cluster.nodes.get('A').engine.load;
  cluster.connect('A').send('@idle BEGIN', '@idle DEPOSIT A.x 1');
  cluster.setSyncing('A', false);
  t.deepEqual(load(), { underWay: 1, awaitingSync: 0 });
  cluster.tick(2);
  cluster.connect('A').send('BEGIN', 'DEPOSIT A.y 1', 'COMMIT');
  t.deepEqual(load(), { underWay: 1, awaitingSync: 1 });
});
