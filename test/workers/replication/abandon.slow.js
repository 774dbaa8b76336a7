import ava from 'ava';
import { exported, operate } from '../../client/operator/commands.js';
import { until } from '../../support/until.js';
import { etcdFor, needingEtcd } from './etcd.js';
import { commitOn, leaderOf, replicatedClusterFor } from './servers.js';

const test = needingEtcd(ava);

test("a replicated survivor's fence outlives its leader", async (t) => {
  const cluster = await replicatedClusterFor(t, await etcdFor(t), {
    branches: ['A', 'E'],
    replicas: { A: 2 },
  });
  await commitOn(cluster, 'A', 'BEGIN', 'DEPOSIT A.x 3', 'DEPOSIT E.z 4', 'COMMIT');
  await cluster.kill('E');
  await until(async () => (await operate(cluster, 'abandon', 'E', '--yes')).code === 0);

  const leader = await leaderOf(cluster, 'A');
  await cluster.kill('A', leader);
  await leaderOf(cluster, 'A', leader);
  t.deepEqual(await exported(cluster), { 'A.x': 3n });
  const ghost = cluster.spawn('E');
  t.is((await ghost.exited).code, 1);
  t.regex(ghost.stderr, /E has been abandoned/);
});
