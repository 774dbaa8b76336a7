import ava from 'ava';
import { LocalCopy } from '../../../dist/workers/replication/local-copy.js';
import { etcdFor, needingEtcd, shareEtcd } from './etcd.js';
import { putting, replicasFor } from './replicas.js';
import { note } from '../storage/records.js';
import { openBranch } from '../storage/folders.js';

const test = needingEtcd(ava);
const sharedEtcd = shareEtcd(ava);

/** Makes a single-copy folder that has been started three times, and gives its last storage. */
async function singleCopy(folder, values) {
  const open = () => openBranch({ folder, branch: 'A' });
  await open().close();
  await open().close();
  const storage = open();
  storage.log.append(putting(values));
  storage.log.append(note('seen B', 'as first seen'));
  await storage.close();
  return storage;
}

async function readSingleCopy(folder, name) {
  const storage = openBranch({ folder, branch: 'A' });
  const row = storage.store.get(`r:${name}`);
  await storage.close();
  return row?.value;
}

/** A branch of one replica that has been used, and is now stopped. */
async function stoppedReplica(t) {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 1 });
  await replicas.startAll();
  await replicas.append(putting({ x: 'kept' }));
  await replicas.stop(1);
  return replicas;
}

/** Saves the branch's keys, and gives a function that puts them back as they were. */
async function snapshotOf(replicas) {
  const { client } = replicas.etcd;
  const saved = await client.getAll().prefix(replicas.key('')).buffers();
  return async () => {
    await client.delete().prefix(replicas.key(''));
    for (const [key, value] of Object.entries(saved)) await client.put(key).value(value);
  };
}

test('a single copy becomes the branch, though the empty replicas start first', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd());
  const old = await singleCopy(replicas.folder(3), { x: 'from before' });
  replicas.start(1);
  replicas.start(2);
  await replicas.logged(1, /waiting for replica 3$/);
  t.is(await replicas.state('origin'), null);

  replicas.start(3);
  await replicas.logged(1, /copied a checkpoint/);
  await replicas.stop(3);
  const office = await replicas.leader();
  t.is(office.read('x'), 'from before');
  t.is(office.storage.identity, old.identity);
  t.is(office.storage.notes['seen B'], 'as first seen');
  t.true(office.storage.recovered.epoch > old.recovered.epoch);
});

test('a converted folder takes no writes until a second disk has it', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd());
  await singleCopy(replicas.folder(1), { x: 'from before' });
  replicas.start(1);
  const office = await replicas.leader();
  t.is(office.read('x'), 'from before');
  t.true(office.storage.log.full);
  await replicas.logged(1, /refusing writes until a second replica has copied/);

  replicas.start(2);
  await replicas.until(async () => !(await replicas.leader()).storage.log.full);
  await replicas.stop(1);
  t.is((await replicas.leader()).read('x'), 'from before');
});

test('a conversion that was cut short goes on at the next start', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 1 });
  await singleCopy(replicas.folder(1), { x: 'from before' });
  const local = new LocalCopy(replicas.folder(1), 'A');
  local.setMembership({ log: 'begun', mark: { index: 1, term: 'begun', bytes: 0 }, founding: true });
  local.close();
  t.is((await replicas.startAll()).read('x'), 'from before');
  t.like(await replicas.state('origin'), { log: 'begun' });
});

test('of two single copies, one becomes the branch and the other is left as it was', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 2 });
  for (const number of [1, 2]) await singleCopy(replicas.folder(number), { x: `copy ${number}` });
  const office = await replicas.startAll();
  const [loser] = replicas.others(office.number);
  t.regex(await replicas.member(loser).failure, /is a single copy, but .* already has that branch/);
  t.is(office.read('x'), `copy ${office.number}`);
  t.is(await readSingleCopy(replicas.folder(loser), 'x'), `copy ${loser}`);
});

test("a replica's folder does not run alone", async (t) => {
  const replicas = await stoppedReplica(t);
  await t.throwsAsync(readSingleCopy(replicas.folder(1), 'x'), { message: /--etcd/ });
});

test("a replica refuses an empty etcd and another cluster's, and is none the worse", async (t) => {
  const [replicas, another] = await Promise.all([stoppedReplica(t), stoppedReplica(t)]);
  const { urls } = await etcdFor(t);
  t.regex(await replicas.start(1, { urls }).failure, /is a replica, but .* has no log of that branch/);
  t.regex(await replicas.start(1, another.settings).failure, /is a replica of another cluster/);
  t.is((await replicas.startAll()).read('x'), 'kept');
});

test('leader and follower stop if etcd is wiped under them', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 2 });
  await replicas.startAll();
  for (const number of [1, 2])
    await replicas.until(async () => (await replicas.state(`replica/${number}`)).mark);
  await replicas.etcd.client.delete().prefix(replicas.key(''));
  for (const number of [1, 2]) t.regex(await replicas.member(number).failure, /has no log of that branch/);
});

test('a replica refuses an etcd that went back in time, even once it has grown again', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 2 });
  await replicas.startAll();
  await replicas.stop(1);
  await replicas.stop(2);
  const goBack = await snapshotOf(replicas);
  replicas.start(1);
  await replicas.append(putting({ x: 'acknowledged' }));
  await replicas.stop(1);
  await goBack();
  t.regex(await replicas.start(1).failure, /restored from an old snapshot/);

  replicas.start(2);
  for (const value of ['as long', 'longer']) {
    await replicas.append(putting({ x: value }));
    t.regex(await replicas.start(1).failure, /restored from an old snapshot/);
  }
});

test('an entry that was deleted from etcd is not passed over', async (t) => {
  const replicas = await stoppedReplica(t);
  await replicas.etcd.client.delete().key((await replicas.parts())[1]);
  replicas.wipe(1);
  t.regex(await replicas.start(1).failure, /entry 2 of branch A's log was deleted/);
});

test("a second cluster with the same prefix does not join the first one's log", async (t) => {
  const first = replicasFor(t, await sharedEtcd(), { count: 1 });
  await first.startAll();
  const second = replicasFor(t, first.etcd, { count: 1, firstPort: 100, prefix: first.settings.prefix });
  const stranger = second.start(1);
  t.regex(await stranger.failure, /also registered in etcd at 127.0.0.1:2 .* their own --etcd-prefix/);
  t.is(stranger.office, undefined);
});
