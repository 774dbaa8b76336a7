import { appendFileSync, cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { restore } from '../../../dist/workers/command/restore/restore.js';
import { backUp } from '../../client/operator/books.js';
import { commitAll, exported, operate } from '../../client/operator/commands.js';
import { openBank } from '../../support/bank.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { etcdFor, needingEtcd } from '../replication/etcd.js';
import { leaderOf } from '../replication/servers.js';
import { archived, contentsOf, moment, QUIET, restoredAt } from './ledger-at.js';

const test = ava.serial;
const branches = ['A', 'B'];

function refusal(t, file, archive, wanted, message) {
  return t.throwsAsync(restore(file, scratch(t).folder, { archive: [archive].flat(), until: wanted }), {
    message,
  });
}

needingEtcd(test)('the archive goes on through failovers, in the folders of several replicas', async (t) => {
  const [etcd, { folder }] = [await etcdFor(t), scratch(t)];
  const archiveOf = (branch, replica) => join(folder, `${branch}-${replica}`);
  const flags = (branch, replica) => [
    ...[...QUIET, '--archive', archiveOf(branch, replica)],
    ...(branch === 'A' ? ['--etcd', etcd.urls.join()] : []),
  ];
  const live = await clusterFor(t, { branches, mode: 'processes', data: true, replicas: { A: 3 }, flags });
  const bank = await openBank(live, { tellers: 4 });
  t.teardown(() => bank.stop());
  const file = await backUp(t, live);
  const first = await leaderOf(live, 'A');
  await bank.progress(40, { touching: 'A' });
  await archived(live);
  await live.kill('A', first);
  await bank.progress(40, { touching: 'A' });
  // A frozen leader wakes, and may write beside its successor.
  const second = await leaderOf(live, 'A');
  await live.start('A', first);
  live.pause('A', second);
  await leaderOf(live, 'A', second);
  live.resume('A', second);
  await bank.progress(40, { touching: 'A' });
  await bank.finish();
  await archived(live);

  const all = readdirSync(folder).map((name) => join(folder, name));
  const restored = await restoredAt(t, file, all, 'latest', { branches });
  t.deepEqual(await contentsOf(restored, ['B', 'A']), await contentsOf(live, ['B', 'A']));
  const some = all.filter((each) => each !== archiveOf('A', second));
  await refusal(t, file, some, Date.now(), /archive of A (has a gap|ends too early)/);
});

test('a branch that joined is restored or missed, and one that was abandoned is replaced', async (t) => {
  const { folder } = scratch(t);
  const [archive, data] = [join(folder, 'archive'), join(folder, 'data')];
  const options = { mode: 'processes', data, flags: [...QUIET, '--archive', archive] };
  const small = await clusterFor(t, { ...options, branches });
  await commitAll(await small.connect('A'), 'DO DEPOSIT A.x 100; OPEN B.y');
  const file = await backUp(t, small);
  await commitAll(await small.connect('A'), 'TRANSFER A.x B.y 1');
  const beforeJoin = await moment(small);
  await Promise.all(branches.map((branch) => small.terminate(branch)));

  const three = { branches: ['A', 'B', 'C'] };
  const live = await clusterFor(t, { ...options, ...three });
  await commitAll(await live.connect('C'), 'DO OPEN C.z; MOVE A.x C.z 10');
  const joined = await moment(live);
  await archived(live);
  await live.kill('B');
  await until(async () => (await operate(live, 'abandon', 'B', '--yes')).code === 0);
  for (const name of readdirSync(data).filter((each) => each.startsWith('B.'))) rmSync(join(data, name));
  await live.start('B');
  await live.linked();
  await commitAll(await live.connect('B'), 'DO OPEN B.new; MOVE A.x B.new 20');
  await moment(live);
  await archived(live);

  const at = async (wanted, cluster) => exported(await restoredAt(t, file, archive, wanted, cluster));
  t.deepEqual(await at(beforeJoin, { branches }), { 'A.x': 99n, 'B.y': 1n });
  t.deepEqual(await at(joined, three), { 'A.x': 89n, 'B.y': 1n, 'C.z': 10n });
  const latest = await restoredAt(t, file, archive, 'latest', three);
  t.deepEqual(await contentsOf(latest), await contentsOf(live));
  t.deepEqual((await latest.engine('A')).abandoned, { B: 'replaced' });
  t.true((await latest.engine('B')).epoch > (await live.engine('B')).epoch);

  await live.kill('C');
  rmSync(join(archive, readdirSync(archive).sort().at(-1)), { recursive: true });
  for (const wanted of [joined, 'latest']) await refusal(t, file, archive, wanted, /archive of C is missing/);
});

test('commits that were made with no archive are a gap, until the next backup', async (t) => {
  const archive = join(scratch(t).folder, 'archive');
  const live = await clusterFor(t, { branches, data: true, flags: QUIET });
  const pay = async () => commitAll(await live.connect('A'), 'DO DEPOSIT A.x 1; DEPOSIT B.y 1');
  const restart = async (...flags) => {
    await live.terminate();
    await live.start(undefined, 1, flags);
    await live.linked();
  };
  const early = await backUp(t, live);
  await pay();
  const idle = await backUp(t, live);
  await restart('--archive', archive);
  await pay();
  await restart();
  t.regex(live.server().stderr, /started without --archive/);
  t.deepEqual(await exported(await restoredAt(t, idle, archive, 'latest', { branches })), {
    'A.x': 2n,
    'B.y': 2n,
  });
  await refusal(t, early, archive, 'latest', /archive of A begins after the backup was taken/);

  await pay();
  await restart('--archive', archive);
  await pay();
  const late = await backUp(t, live);
  const trimmed = readdirSync(archive, { recursive: true }).filter((name) => /0{12}-.*archive$/.test(name));
  await pay();
  await live.terminate();
  await refusal(t, idle, archive, 'latest', /has a gap, since the branch ran without --archive/);
  t.is(trimmed.length, 2);
  for (const name of trimmed) rmSync(join(archive, name));
  // A file that a kill has cut short, and one that is no part of the archive, do no harm.
  const [folder] = readdirSync(archive).map((name) => join(archive, name));
  appendFileSync(join(folder, readdirSync(folder).sort().at(-1)), 'cut');
  appendFileSync(join(folder, '.DS_Store'), 'x');
  t.deepEqual(await exported(await restoredAt(t, late, archive, 'latest', { branches })), {
    'A.x': 5n,
    'B.y': 5n,
  });
});

test('the files that an older copy of the data wrote are not mixed with the true ones', async (t) => {
  const { folder } = scratch(t);
  const [archive, older] = [join(folder, 'archive'), join(folder, 'older')];
  const options = { branches: ['A'], flags: [...QUIET, '--archive', archive] };
  const live = await clusterFor(t, { ...options, data: true });
  const file = await backUp(t, live);
  await live.terminate();
  cpSync(live.dataFolder(), older, { recursive: true });
  await live.startAll();
  for (const cluster of [live, await clusterFor(t, { ...options, data: older })]) {
    await commitAll(await cluster.connect('A'), 'DO DEPOSIT A.x 1');
    await cluster.terminate();
  }
  await refusal(t, file, archive, 'latest', /archive of A has two histories/);
});
