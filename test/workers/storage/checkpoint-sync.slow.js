// SQLite's automatic checkpoint would hide a failed sync of the main file, so each kind of branch is tried.
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { etcdFor, needingEtcd } from '../replication/etcd.js';
import { commitOn, recordsOn, replicatedClusterFor } from '../replication/servers.js';
import { failingSync, withCompiler } from './failing-sync.js';

async function assertStopped(t, server) {
  t.is((await server.exited).code, 1);
  t.regex(server.stderr, /A\.sqlite could not be synced/);
}

withCompiler(test)('a failed sync in a checkpoint stops a running branch, and loses nothing', async (t) => {
  const { env, failNext } = failingSync(t, '*.sqlite');
  const cluster = await clusterFor(t, { branches: ['A'], mode: 'processes', data: true, env });
  const wire = await cluster.connect('A');
  failNext();
  let paid = 0;
  // A checkpoint is due after 32 MiB of log.
  const lines = ['BEGIN', `PUT A.note ${'x'.repeat(60_000)}`, 'DEPOSIT A.x 1', 'COMMIT'];
  while (paid < 2000 && (await wire.run(...lines)).at(-1) === 'COMMIT OK') paid++;
  t.true(paid < 2000);
  await assertStopped(t, cluster.server('A'));

  await cluster.start('A');
  const [, balance] = await (await cluster.connect('A')).run('BEGIN', 'BALANCE A.x');
  t.regex(balance, new RegExp(`^A\\.x = (${paid}|${paid + 1})$`));
});

for (const [when, stop] of [
  ['in a checkpoint', () => undefined],
  ['at a clean stop', (cluster) => cluster.terminate('A', 1)],
]) {
  withCompiler(needingEtcd(test))(`a replica reports a failed sync ${when}, and loses nothing`, async (t) => {
    const { env, failNext } = failingSync(t, '*.sqlite');
    const cluster = await replicatedClusterFor(t, await etcdFor(t), {
      branches: ['A'],
      replicas: { A: 1 },
      env,
    });
    await commitOn(cluster, 'A', 'BEGIN', 'PUT A.x kept', 'COMMIT');
    failNext();
    await stop(cluster);
    await assertStopped(t, cluster.server('A', 1));

    await cluster.start('A', 1);
    t.deepEqual(await recordsOn(cluster, 'A', 'A.x'), ['kept']);
  });
}
