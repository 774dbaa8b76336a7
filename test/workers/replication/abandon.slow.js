import { readFileSync } from 'node:fs';
import ava from 'ava';
import { exported, operate } from '../../client/operator/commands.js';
import { scratch } from '../../support/scratch.js';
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

test('a follower whose config leaves out a branch stops, unless the log goes on to abandon it', async (t) => {
  const cluster = await replicatedClusterFor(t, await etcdFor(t), {
    branches: ['A', 'E'],
    replicas: { A: 2 },
  });
  const withoutE = scratch(t).write('short', readFileSync(cluster.configFile, 'utf8').replace(/^E .*/m, ''));
  const leader = await leaderOf(cluster, 'A');
  const follower = 3 - leader;
  await cluster.terminate('A', follower);
  const refused = cluster.spawn('A', follower, ['--config', withoutE]);
  await refused.waitForLog(/the log of A remembers branch E, which the config leaves out/);
  t.is((await refused.exited).code, 1);

  await cluster.kill('E');
  await until(async () => (await operate(cluster, 'abandon', 'E', '--yes')).code === 0);
  await cluster.start('A', follower, ['--config', withoutE]);
  await cluster.terminate('A', leader);
  t.is(await leaderOf(cluster, 'A', leader), follower);
});
