import { cpSync, readFileSync } from 'node:fs';
import ava from 'ava';
import { until } from '../../support/until.js';
import { etcdFor, needingEtcd } from './etcd.js';
import { commitOn, leaderOf, recordsOn, replicatedClusterFor } from './servers.js';

// test/fixtures/make-etcd-log.js says what it holds.
const FIXTURE = new URL('../../fixtures/etcd-format-1/', import.meta.url);

needingEtcd(ava)(
  'a log and a folder from release 0.1.0 open whole, and a new replica copies them',
  async (t) => {
    const etcd = await etcdFor(t);
    for (const [key, value] of Object.entries(JSON.parse(readFileSync(new URL('keys.json', FIXTURE))))) {
      await etcd.client.put(key).value(Buffer.from(value, 'base64'));
    }
    const options = { branches: ['A'], replicas: { A: 2 }, prefix: 'branchline', start: false };
    const cluster = await replicatedClusterFor(t, etcd, options);
    cpSync(new URL('A-1', FIXTURE), cluster.dataFolder('A', 1), { recursive: true });
    const check = async () => {
      t.deepEqual(await recordsOn(cluster, 'A', 'A.early', 'A.late'), ['trimmed', 'logged']);
      const replies = await commitOn(cluster, 'A', 'BEGIN', 'BALANCE A.alice', 'BALANCE A.bob', 'COMMIT');
      t.deepEqual(replies.slice(1, -1), ['A.alice = 70', 'A.bob = 30']);
      const wire = await cluster.connect('A', await leaderOf(cluster, 'A'));
      t.deepEqual(await wire.run('BEGIN', 'ONCE A.order-1'), ['OK', 'DUPLICATE']);
    };
    await cluster.start('A', 1);
    await check();

    const newcomer = await cluster.start('A', 2);
    await until(() => newcomer.stderr.includes('copied a checkpoint'));
    await cluster.terminate('A', 1);
    await check();
  },
);
