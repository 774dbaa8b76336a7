import { fileURLToPath } from 'node:url';
import test from 'ava';
import { openBank } from '../../support/bank.js';
import { clusterFor } from '../../support/cluster.js';
import { until } from '../../support/until.js';

const THREE = ['A', 'B', 'C'];
const THREAD_KILLER = ['--import', fileURLToPath(new URL('thread-killer.js', import.meta.url))];

async function busyBank(t, { flags = [], ...options }) {
  const cluster = await clusterFor(t, { ...options, flags: ['--print-balances', 'none', ...flags] });
  const bank = await openBank(cluster);
  t.teardown(() => bank.stop());
  await bank.progress(30);
  return { cluster, bank };
}

for (const [title, options] of Object.entries({
  'five threads': { mode: 'threads' },
  'five branches on two threads': { mode: 'threads', flags: ['--threads', '2'] },
  'five processes': { mode: 'processes', data: true },
})) {
  test.serial(`on ${title}, every sum is the same and nothing is left behind`, async (t) => {
    const { bank } = await busyBank(t, options);
    await bank.progress(400);
    const { committed, refused, failures } = await bank.finish();
    t.true(committed > 400 && refused > 0);
    const unexpected = Object.keys(failures).filter(
      (reply) => !/^ABORTED (wounded|negative-balance)$/.test(reply),
    );
    t.deepEqual(unexpected, []);
  });
}

test.serial('no commit is lost or split when branches are killed in turn', async (t) => {
  const { cluster, bank } = await busyBank(t, { mode: 'processes', branches: THREE, data: true });
  for (const branch of [...THREE, ...THREE]) {
    await cluster.restart(branch);
    await bank.progress(25, { touching: branch });
  }
  const { failures } = await bank.finish();
  t.true(failures['no reply'] > 0 && failures['ABORTED unavailable'] > 0);
});

test.serial('no commit is lost or split when the launcher is killed again and again', async (t) => {
  const { cluster, bank } = await busyBank(t, { branches: THREE, data: true });
  for (let round = 0; round < 3; round++) {
    await cluster.restart();
    await bank.progress(50);
  }
  t.true((await bank.finish()).failures['no reply'] > 0);
});

test.serial('a frozen branch is cut off, and joins again when it wakes', async (t) => {
  const { cluster, bank } = await busyBank(t, { mode: 'processes', branches: THREE, data: true });
  cluster.pause('B');
  await Promise.all(
    ['A', 'C'].map((branch) => cluster.server(branch).waitForLog(/lost the link to B: it was silent/)),
  );
  const wire = await cluster.connect('A');
  t.deepEqual(await wire.run('@1 BEGIN', '@1 GET B.r'), ['@1 OK', '@1 ABORTED unavailable']);
  t.deepEqual(await wire.run('@2 BEGIN', '@2 GET C.r', '@2 COMMIT'), [
    '@2 OK',
    '@2 C.r = null',
    '@2 COMMIT OK',
  ]);
  wire.close();
  cluster.resume('B');
  await bank.progress(50, { touching: 'B' });
  await bank.finish();
  t.notRegex(cluster.server('B').stderr, /silent/, 'its own stall is not blamed on its peers');
});

test.serial('a durable thread that dies is restarted and linked again', async (t) => {
  const { cluster, bank } = await busyBank(t, { branches: THREE, data: true, nodeFlags: THREAD_KILLER });
  const launcher = cluster.server();
  const epochs = async () => (await cluster.linked()).reduce((sum, { epoch }) => sum + epoch, 0);
  const before = await epochs();
  for (let deaths = 1; deaths <= 3; deaths++) {
    launcher.signal('SIGUSR2');
    await until(async () => (await epochs()) === before + deaths);
    await bank.progress(30);
  }
  await bank.finish();
  t.is(launcher.logs.filter((message) => message.includes('is being restarted')).length, 3);
});

test.serial('a thread that dies with its state in memory stops the launcher', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'], nodeFlags: THREAD_KILLER });
  t.is((await cluster.server().kill('SIGUSR2')).code, 1);
  t.regex(cluster.server().logs.at(-1), /the thread of branch A died, and its memory with it/);
});

test.serial('a thread that keeps dying stops the launcher', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'], data: true, nodeFlags: THREAD_KILLER });
  const launcher = cluster.server();
  // Only deaths within a minute count, so a very slow machine may need more of them.
  for (let epoch = 2; launcher.alive && epoch < 20; epoch++) {
    launcher.signal('SIGUSR2');
    await until(async () => !launcher.alive || (await cluster.engine('A')).epoch === epoch);
  }
  t.regex(launcher.logs.at(-1), /the thread of branch A keeps dying/);
  t.is((await launcher.exited).code, 1);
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
