import ava from 'ava';
import { openBank } from '../../support/bank.js';
import { until } from '../../support/until.js';
import { etcdFor, needingEtcd } from './etcd.js';
import { leaderOf, replicatedClusterFor, stateOf } from './servers.js';

const test = needingEtcd(ava);

test('the bank holds while leaders die, an etcd member dies and a replica is wiped', async (t) => {
  t.timeout(300_000);
  const etcd = await etcdFor(t, { members: 3 });
  const cluster = await replicatedClusterFor(t, etcd, {
    branches: ['A', 'B'],
    replicas: { A: 3, B: 2 },
    // So small that the log is trimmed all the time.
    flags: ['--etcd-quota', '1'],
  });
  const bank = await openBank(cluster, { tellers: 6 });
  t.teardown(() => bank.stop());
  const survives = async (what) => {
    for (const touching of ['A', 'B']) await bank.progress(40, { touching });
    t.pass(what);
  };
  await until(async () => (await stateOf(etcd, 'A', 'trim')).index > 0, 'a trim');

  const leaders = { A: await leaderOf(cluster, 'A'), B: await leaderOf(cluster, 'B') };
  await Promise.all([cluster.kill('A', leaders.A), cluster.kill('B', leaders.B)]);
  await survives('the death of both leaders');

  cluster.wipe('A', leaders.A);
  const [wiped] = await Promise.all([cluster.start('A', leaders.A), cluster.start('B', leaders.B)]);
  await etcd.kill(await etcd.leader());
  await wiped.waitForLog(/copied a checkpoint/);
  await survives("the death of etcd's leader");

  for (const replica of [1, 2, 3]) if (replica !== leaders.A) await cluster.kill('A', replica);
  t.is(await leaderOf(cluster, 'A'), leaders.A);
  await cluster.start('A', (leaders.A % 3) + 1);
  await survives('a failover to the replica that was wiped');

  const summary = await bank.finish();
  t.true(summary.committed >= 120);
  t.log(summary);
});
