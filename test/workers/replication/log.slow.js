import ava from 'ava';
import { needingEtcd, shareEtcd } from './etcd.js';
import { relayTo } from './relay.js';
import { MIB, putting, replicasFor } from './replicas.js';
import { note } from '../storage/records.js';

const test = needingEtcd(ava);
const sharedEtcd = shareEtcd(ava);

const text = (mebibytes) =>
  Object.fromEntries(
    Array.from({ length: mebibytes * 16 }, (_, n) => [`v${n}`, `${n}`.padEnd(MIB / 16, '.')]),
  );

/** Replica 1 leads, and reaches etcd through the relays. Replica 2 reaches it directly. */
async function leaderBehindRelays(t, count) {
  const etcd = await sharedEtcd();
  const relays = await Promise.all(Array.from({ length: count }, () => relayTo(t, etcd.ports[0])));
  const replicas = replicasFor(t, etcd, { count: 2 });
  await replicas.startAll();
  await replicas.stop(1);
  await replicas.stop(2);
  replicas.start(1, { urls: relays.map((relay) => relay.url) });
  const office = await replicas.leader();
  replicas.start(2);
  return { replicas, office, relays };
}

test('a successor has the commits, votes, decisions, clock and notes, and a later epoch', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd());
  const first = await replicas.startAll();
  const { writes } = putting({ promised: 'not yet' });
  const vote = { type: 'prepare', txn: 'B.4.1', age: 5, time: 6, reads: ['a:seen'], writes };
  const decision = { ...putting({ kept: 'yes' }), participants: ['C'] };
  await replicas.append(vote, decision, { type: 'ceiling', time: 1e15 });
  await first.append(note('seen B', 'as first seen'));
  await replicas.stop(first.number);

  const second = await replicas.leader();
  const { recovered, identity } = second.storage;
  t.deepEqual(recovered.prepared, [vote]);
  t.deepEqual(recovered.decisions, [{ txn: decision.txn, time: decision.time, participants: ['C'] }]);
  t.is(recovered.clock, 1e15);
  t.true(recovered.epoch > first.storage.recovered.epoch);
  t.is(identity, first.storage.identity);
  t.is(second.storage.notes['seen B'], 'as first seen');
  t.deepEqual([second.read('kept'), second.read('promised')], ['yes', undefined]);
});

test('records that come while an append is in flight share the next', async (t) => {
  const office = await replicasFor(t, await sharedEtcd(), { count: 1 }).startAll();
  const appends = [office.append(putting({ first: '' }))];
  await Promise.resolve();
  for (let n = 0; n < 100; n++) appends.push(office.append(putting({ [n]: '' })));
  t.true((await Promise.all(appends)).every(Boolean));
  t.is(office.syncs, 2);
});

test('a follower knows its leader, and says so to a caller', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 2 });
  const { number } = await replicas.startAll();
  const [other] = replicas.others(number);
  const { replica } = replicas.member(other);
  await replicas.until(() => replica.status().leader === number && replica.status().lag === 0);
  t.deepEqual(replica.status(), { replica: other, role: 'follower', leader: number, lag: 0 });
  t.is(replica.refusal(), `replica ${other} of branch A is not the leader; replica ${number} is`);
  t.like(replicas.member(number).replica.status(), { role: 'leader', leader: number, lag: 0 });
});

test('an append whose answer is lost is settled through another member, and counts once', async (t) => {
  const { replicas, office, relays } = await leaderBehindRelays(t, 2);
  const before = await replicas.state('head');
  relays.find((relay) => relay.sent > 0).drop = 'answers';
  t.true(await office.append(putting({ x: 'once' })));
  t.true(await office.append(putting({ y: 'and on' })));
  t.is((await replicas.state('head')).index, before.index + 2);
});

test('an append that landed unbeknown to its leader is kept, and that leader learns of it', async (t) => {
  const { replicas, office, relays } = await leaderBehindRelays(t, 1);
  relays[0].drop = 'answers';
  t.false(await office.append(putting({ x: 'in doubt' })));
  t.is(office.read('x'), undefined);
  t.regex(replicas.member(1).replica.refusal(), /is not the leader: .*etcd/);
  t.is((await replicas.leader(office)).read('x'), 'in doubt');

  relays[0].mend();
  await replicas.stop(2);
  t.is((await replicas.leader()).read('x'), 'in doubt');
});

test('a leader cut off in the middle of a long record leaves none of it', async (t) => {
  const { replicas, office, relays } = await leaderBehindRelays(t, 1);
  relays[0].limit = relays[0].sent + MIB;
  const appended = office.append(putting(text(2)));
  await replicas.until(async () => (await replicas.parts()).some((key) => key.endsWith('/00001/9')));
  t.false(await appended);

  const successor = await replicas.leader(office);
  t.is(successor.read('v0'), undefined);
  t.false((await replicas.parts()).some((key) => key.endsWith('/9')));
  await replicas.append(putting({ after: 'it' }));
  relays[0].mend();
  await replicas.stop(2);
  const last = await replicas.leader();
  t.deepEqual([last.read('v0'), last.read('after')], [undefined, 'it']);
});

test('a leader whose key has gone commits nothing, though its lease is good', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 1 });
  const office = await replicas.startAll();
  await replicas.etcd.client.delete().key(replicas.key('state/leader'));
  t.false(await office.append(putting({ x: 'stale' })));
  t.is((await replicas.leader(office)).read('x'), undefined);
});

needingEtcd(ava.serial)('a record of 64 MiB reaches a follower whole', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 2 });
  const values = text(64);
  await replicas.startAll();
  await replicas.append(putting(values));
  await replicas.stop((await replicas.leader()).number);
  const successor = await replicas.leader();
  t.true(Object.entries(values).every(([name, value]) => successor.read(name) === value));
});
