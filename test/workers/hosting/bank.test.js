import test from 'ava';
import { busyBank } from './busy-bank.js';

const THREE = ['A', 'B', 'C'];

test.serial('no commit is lost or split when branches are killed in turn', async (t) => {
  const { cluster, bank } = await busyBank(t, { mode: 'processes', branches: THREE, data: true });
  for (const branch of [...THREE, ...THREE]) {
    await cluster.restart(branch);
    await bank.progress(25, { touching: branch });
  }
  const { failures } = await bank.finish();
  t.true(failures['no reply'] > 0 && failures['ABORTED unavailable'] > 0);
});

test.serial('SIGTERM under load finishes the commits in flight, and leaves none in doubt', async (t) => {
  const { cluster, bank } = await busyBank(t, { branches: THREE, data: true });
  t.is((await cluster.terminate()).code, 0);
  t.notRegex(cluster.server().stderr, /"level":"(warn|error)"/);
  await cluster.start();
  await bank.progress(30);
  const { unknownApplied } = await bank.finish();
  t.is(unknownApplied, 0, 'whoever committed was told so');
});
