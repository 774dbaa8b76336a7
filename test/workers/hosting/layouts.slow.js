import { fileURLToPath } from 'node:url';
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { until } from '../../support/until.js';
import { busyBank } from './busy-bank.js';

const THREE = ['A', 'B', 'C'];
const THREAD_KILLER = ['--import', fileURLToPath(new URL('thread-killer.js', import.meta.url))];

for (const [title, { expected, ...options }] of Object.entries({
  'five threads': { mode: 'threads' },
  'five branches on two threads': { mode: 'threads', flags: () => ['--threads', '2'] },
  'one thread that never waits': {
    data: true,
    flags: () => ['--threads', '1', '--wait-policy', 'no-wait'],
    expected: 'ABORTED conflict',
  },
  'five processes': { mode: 'processes', data: true },
})) {
  test.serial(`on ${title}, every sum is the same and nothing is left behind`, async (t) => {
    const { bank } = await busyBank(t, options);
    await bank.progress(400);
    const { committed, refused, failures } = await bank.finish();
    t.true(committed > 400 && refused > 0);
    const unexpected = Object.keys(failures).filter(
      (reply) => !/^ABORTED (wounded|negative-balance)$/.test(reply) && reply !== expected,
    );
    t.deepEqual(unexpected, []);
  });
}

test.serial('no commit is lost or split when each kill is followed by another layout', async (t) => {
  let flags = ['--threads', '1'];
  const { cluster, bank } = await busyBank(t, { data: true, flags: () => flags });
  for (const layout of ['processes', 'default', 2, 1, 'default']) {
    await Promise.all(cluster.branches.map((branch) => cluster.kill(branch)));
    cluster.mode = layout === 'processes' ? 'processes' : 'threads';
    flags = typeof layout === 'number' ? ['--threads', String(layout)] : [];
    await cluster.startAll();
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

test.serial('a durable thread that dies is restarted with all its branches, and linked again', async (t) => {
  const options = { branches: THREE, data: true, flags: () => ['--threads', '2'], nodeFlags: THREAD_KILLER };
  const { cluster, bank } = await busyBank(t, options);
  const launcher = cluster.server();
  const restarts = [];
  for (let deaths = 1; deaths <= 2; deaths++) {
    const before = await cluster.linked();
    launcher.signal('SIGUSR2');
    const restarted = async () =>
      (await cluster.linked()).flatMap(({ branch, epoch }, at) => (epoch > before[at].epoch ? branch : []));
    await until(async () => (await restarted()).length > 0);
    await bank.progress(30);
    restarts.push((await restarted()).join(' and '));
  }
  await bank.finish();
  t.deepEqual(restarts.sort(), ['A and C', 'B']);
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
