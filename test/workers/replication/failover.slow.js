import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { connect } from '../../../dist/client/index.js';
import { identityNote } from '../../../dist/workers/storage/notes.js';
import { Program, runMain } from '../../support/program.js';
import { until } from '../../support/until.js';
import { etcdFor, needingEtcd, shareEtcd } from './etcd.js';
import { relayTo } from './relay.js';
import { commitOn, leaderOf, recordsOn, replicatedClusterFor } from './servers.js';

const test = needingEtcd(ava);
const sharedEtcd = shareEtcd(ava);
const PAIR = { branches: ['A'], replicas: { A: 2 } };

const put = (cluster, value) => commitOn(cluster, 'A', 'BEGIN', `PUT A.x ${value}`, 'COMMIT');

test('a leader frozen past its lease commits nothing and serves nothing stale when it wakes', async (t) => {
  const cluster = await replicatedClusterFor(t, await sharedEtcd(), PAIR);
  await put(cluster, 'old');
  const frozen = await leaderOf(cluster, 'A');
  const [writer, reader, looker] = await Promise.all([1, 2, 3].map(() => cluster.connect('A', frozen)));
  t.deepEqual(await writer.run('BEGIN', 'PUT A.y stale'), ['OK', 'OK']);
  t.deepEqual(await reader.run('BEGIN', 'GET A.x'), ['OK', 'A.x = "old"']);
  t.is(await looker.ask('PING'), 'OK');

  cluster.pause('A', frozen);
  await leaderOf(cluster, 'A', frozen);
  await put(cluster, 'new');
  writer.send('COMMIT');
  reader.send('COMMIT');
  looker.send('BEGIN READONLY', 'GET A.x', 'COMMIT');
  cluster.resume('A', frozen);

  for (const wire of [writer, reader, looker]) t.deepEqual(await wire.rest(), []);
  t.regex(
    await (await cluster.connect('A', frozen)).ask('BEGIN'),
    /^ERROR not-leader replica \d of branch A/,
  );
  t.deepEqual(await recordsOn(cluster, 'A', 'A.x', 'A.y'), ['new', null]);
  await cluster.terminate('A', 3 - frozen);
  t.deepEqual(await recordsOn(cluster, 'A', 'A.x', 'A.y'), ['new', null]);
});

test('a leader that does not know that it was deposed answers no read', async (t) => {
  const etcd = await etcdFor(t);
  const cluster = await replicatedClusterFor(t, etcd, PAIR);
  const leaderKey = async () => (await etcd.client.getAll().keys()).find((key) => key.endsWith('/leader'));
  await put(cluster, 'old');
  for (const lines of [
    ['BEGIN READONLY', 'GET A.x'],
    ['BEGIN', 'BALANCE A.absent'],
    ['BEGIN', 'GET A.x', 'COMMIT'],
  ]) {
    const deposed = await leaderOf(cluster, 'A');
    const wire = await cluster.connect('A', deposed);
    // Until it has answered something, the connection may not yet belong to this term.
    await wire.run('STATUS', ...lines.slice(0, -1).filter((line) => line !== 'BEGIN READONLY'));
    // Its lease is still good, and its own clock tells it nothing.
    cluster.pause('A', deposed);
    await etcd.client.delete().key(await leaderKey());
    wire.send(...(lines[0] === 'BEGIN READONLY' ? lines : lines.slice(-1)));
    cluster.resume('A', deposed);
    t.deepEqual(await wire.rest(), [], lines.join(', '));
  }
});

for (const [fate, drop, value] of [
  ['never reached etcd, and its successor aborts', 'everything', null],
  ['reached only etcd, and its successor commits', 'answers', 'decided'],
]) {
  test(`a coordinator dies for good after the votes; its decision ${fate}`, async (t) => {
    const etcd = await sharedEtcd();
    const relays = [await relayTo(t, etcd.ports[0]), await relayTo(t, etcd.ports[0])];
    const cluster = await replicatedClusterFor(t, etcd, {
      ...PAIR,
      branches: ['A', 'B'],
      urlsOf: (_, replica) => [relays[replica - 1].url],
    });
    const coordinator = await leaderOf(cluster, 'A');
    const relay = relays[coordinator - 1];
    relay.trap = { text: 'decided', drop };
    const wire = await cluster.connect('A', coordinator);
    t.deepEqual(await wire.run('BEGIN', 'PUT A.x decided', 'PUT B.y decided'), ['OK', 'OK', 'OK']);
    wire.send('COMMIT');
    await until(() => relay.drop === drop, 'the decision');
    t.is((await cluster.engine('B')).inDoubt.length, 1);
    await cluster.kill('A', coordinator);
    t.deepEqual(await wire.rest(), []);

    await cluster.settled();
    t.deepEqual(await recordsOn(cluster, 'B', 'A.x', 'B.y'), [value, value]);
  });
}

test("a participant's successor keeps its promise, and its locks until then", async (t) => {
  const etcd = await sharedEtcd();
  const relay = await relayTo(t, etcd.ports[0]);
  const cluster = await replicatedClusterFor(t, etcd, {
    branches: ['A', 'B'],
    replicas: { A: 1, B: 2 },
    urlsOf: (branch) => (branch === 'A' ? [relay.url] : etcd.urls),
  });
  relay.trap = { text: 'decided', drop: 'answers' };
  const wire = await cluster.connect('A');
  t.deepEqual(await wire.run('BEGIN', 'PUT A.x decided', 'PUT B.y decided'), ['OK', 'OK', 'OK']);
  wire.send('COMMIT');
  await until(() => relay.drop === 'answers', 'the decision');
  const voter = await leaderOf(cluster, 'B');
  await cluster.kill('B', voter);

  const { inDoubt, locks } = (await cluster.status('B', await leaderOf(cluster, 'B', voter))).engine;
  t.is(inDoubt.length, 1);
  t.like(locks, [{ name: 'B.y', holders: [{ txn: inDoubt[0].txn, mode: 'exclusive' }] }]);
  relay.mend();
  await cluster.settled();
  t.deepEqual(await recordsOn(cluster, 'B', 'A.x', 'B.y'), ['decided', 'decided']);
});

test('a replica outlives a term that ends while it records a new peer', async (t) => {
  const etcd = await sharedEtcd();
  const relay = await relayTo(t, etcd.ports[0]);
  relay.trap = { text: identityNote('B'), drop: 'everything' };
  const cluster = await replicatedClusterFor(t, etcd, {
    branches: ['A', 'B'],
    replicas: { A: 1 },
    urlsOf: () => [relay.url],
    start: false,
  });
  const [replica] = await Promise.all([cluster.start('A'), cluster.start('B')]);
  await until(() => relay.drop === 'everything', 'the first link');
  await replica.waitForLog(/no longer the leader/);
  relay.mend();
  await cluster.linked();
  t.true(replica.alive);
});

test("without etcd's quorum callers are told so, and all resumes by itself", async (t) => {
  const etcd = await etcdFor(t, { members: 2 });
  const cluster = await replicatedClusterFor(t, etcd, PAIR);
  await put(cluster, 'before');
  await etcd.kill(1);
  for (const replica of [1, 2]) {
    const answer = async () => (await cluster.connect('A', replica)).ask('PING');
    await until(
      async () => /^ERROR not-leader .* not the leader: .*etcd at http/.test(await answer()),
      'a refusal',
    );
    t.like(await cluster.status('A', replica), {
      engine: null,
      replication: { role: 'follower', leader: null },
    });
  }
  etcd.start(1);
  t.deepEqual(await recordsOn(cluster, 'A', 'A.x'), ['before']);
  await put(cluster, 'after');
});

test('a single copy is converted from the command line; the library and the client find its leaders', async (t) => {
  const cluster = await replicatedClusterFor(t, await sharedEtcd(), { ...PAIR, start: false });
  const { host, port } = cluster.address('A', 1);
  const alone = join(cluster.folder, 'alone.txt');
  writeFileSync(alone, `A ${host} ${port}\n`);
  const serveAlone = ['--branch', 'A', '--config', alone, '--data', cluster.dataFolder('A', 1)];
  const client = async (input) =>
    (await runMain(['client', '--config', cluster.configFile], { input })).stdout;
  const single = new Program(serveAlone);
  await single.ready();
  t.is(await client('BEGIN\nDEPOSIT A.x 10\nCOMMIT\n'), 'OK\nOK\nCOMMIT OK\n');
  await single.kill();

  await cluster.start('A', 1);
  const wire = await cluster.connect('A', await leaderOf(cluster, 'A'));
  const replies = await wire.run('@1 BEGIN', '@1 BALANCE A.x', '@1 DEPOSIT A.x 1', '@1 COMMIT');
  t.deepEqual(replies, ['@1 OK', '@1 A.x = 10', '@1 OK', '@1 ABORTED unavailable']);
  await cluster.start('A', 2);
  await commitOn(cluster, 'A', 'BEGIN', 'PUT A.note replicated', 'COMMIT');

  const bank = await connect({ config: cluster.configFile });
  t.teardown(() => bank.close());
  await bank.transaction((tx) => tx.deposit('A.x', 1), { id: 'A.first' });
  await cluster.terminate('A', 1);
  await bank.transaction((tx) => tx.deposit('A.x', 1), { id: 'A.second' });
  t.is(await client('BEGIN\nBALANCE A.x\nCOMMIT\n'), 'OK\nA.x = 12\nCOMMIT OK\n');

  const refused = await runMain(serveAlone);
  t.is(refused.code, 1);
  t.regex(refused.stderr, /replicated branch.*--etcd/);
});

test('a follower gives the list of homes, and keeps it when it takes over', async (t) => {
  const cluster = await replicatedClusterFor(t, await sharedEtcd(), PAIR);
  const leader = await leaderOf(cluster, 'A');
  const homesOfOther = async () => (await cluster.status('A', 3 - leader)).homes;
  t.deepEqual(await until(homesOfOther), cluster.branches);
  await cluster.terminate('A', leader);
  await leaderOf(cluster, 'A', leader);
  t.deepEqual(await homesOfOther(), cluster.branches);
});
