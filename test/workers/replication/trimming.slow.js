import { Duplex, Transform } from 'node:stream';
import ava from 'ava';
import { allowanceOf, isExhausted, planTrim } from '../../../dist/workers/replication/trimming.js';
import { etcdFor, needingEtcd, shareEtcd } from './etcd.js';
import { MIB, putting, replicasFor } from './replicas.js';
import { note } from '../storage/records.js';

const test = needingEtcd(ava);
const sharedEtcd = shareEtcd(ava);
const SMALL = { quotaBytes: MIB };
const filler = (name) => putting({ [name]: name.padEnd(20_000, '.') });

/** Appends until etcd has trimmed the entry that is now its last. */
async function appendPastTrim(replicas) {
  const { index } = await replicas.state('head');
  await replicas.until(async () => {
    await replicas.append(filler('more'));
    return (await replicas.state('trim')).index >= index;
  }, 'a trim');
}

ava('how far to trim', (t) => {
  const allowance = { step: 10, crowded: 100, full: 200, exhausted: 400 };
  const at = (index) => (index === null ? null : { index, term: '', bytes: index });
  const state = (head, disks) => [
    { trim: at(20), head: at(head) },
    disks.map((index, n) => ({ replica: n + 1, mark: at(index) })),
    allowance,
  ];
  const to = (head, ...disks) => planTrim(...state(head, disks))?.to.index;
  t.is(to(90, 90), undefined, 'one disk');
  t.is(to(90, 90, 60), 60, 'the second disk');
  t.is(to(90, 90, 29), undefined, 'too little to be worth it');
  t.is(to(90, 40, 90, 60), 40, 'a third that is behind is waited for');
  t.is(to(90, 90, null, 60), undefined, 'and so is one that is copying');
  t.is(to(120, 40, 90, 60), 60, 'until the log is crowded');
  t.is(to(120, 90, null, 60), 60);
  t.is(to(900, 900, null, 5), undefined, 'never below one disk alone');
  t.true(isExhausted(...state(420, [420, null])));
  t.false(isExhausted(...state(420, [420, 20])));
  t.true(5 * allowanceOf(2048 * MIB, 5).exhausted <= 1024 * MIB);
});

test('etcd outlasts a load of several times its quota', async (t) => {
  const quotaBytes = 8 * MIB;
  const etcd = await etcdFor(t, { flags: ['--quota-backend-bytes', String(quotaBytes)] });
  const replicas = replicasFor(t, etcd, { count: 2, quotaBytes });
  await replicas.startAll();
  for (let n = 0; n < (3 * quotaBytes) / 60_000; n++) {
    await replicas.until(async () => !(await replicas.leader()).storage.log.full);
    await replicas.append(filler('a'), filler('b'), filler('c'));
  }
  t.deepEqual((await etcd.client.maintenance.alarm({ action: 'GET' })).alarms, []);
  t.true(Number((await etcd.client.maintenance.status()).dbSize) < quotaBytes);
});

test('a replica alone trims nothing, refuses writes, then stops; a second one mends it all', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 2, ...SMALL });
  const { number } = await replicas.startAll();
  const [other] = replicas.others(number);
  await replicas.stop(other);
  const office = await replicas.leader();
  let written = 0;
  while (!office.storage.log.full) t.true(await office.append(filler(`f${written++}`)));
  t.true(written * 20_000 < MIB / 3);
  await replicas.logged(number, /refusing writes until two replicas/);

  await office.append(...Array.from({ length: written + 2 }, () => filler('beyond')));
  await replicas.until(() => /filled its share of etcd/.test(replicas.member(number).replica.refusal()));
  t.is((await replicas.state('trim')).index, 0);

  replicas.start(other);
  await replicas.until(async () => !(await replicas.leader()).storage.log.full);
  t.truthy((await replicas.leader()).read('f0'));
});

for (const mishap of ['wiped', 'left behind']) {
  test(`a replica that was ${mishap} copies a checkpoint, catches up, and can lead`, async (t) => {
    const replicas = replicasFor(t, await sharedEtcd(), SMALL);
    const first = await replicas.startAll();
    await first.append(note('peer B', 'as first seen'));
    await replicas.stop(3);
    if (mishap === 'wiped') replicas.wipe(3);
    await replicas.append(putting({ early: 'trimmed' }));
    await appendPastTrim(replicas);

    replicas.start(3);
    await replicas.logged(3, /copied a checkpoint from replica [12]/);
    await replicas.append(putting({ late: 'in the log' }));
    await replicas.stop(1);
    await replicas.stop(2);
    const last = await replicas.leader();
    t.deepEqual([last.read('early'), last.read('late')], ['trimmed', 'in the log']);
    t.is(last.storage.identity, first.storage.identity);
    t.is(last.storage.notes['peer B'], 'as first seen');
  });
}

test('a replica behind the trim point does not lead, even alone', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), SMALL);
  await replicas.startAll();
  await replicas.append(putting({ early: 'trimmed' }));
  await appendPastTrim(replicas);
  for (const number of replicas.numbers) await replicas.stop(number);
  replicas.wipe(1);

  const { replica } = replicas.start(1);
  await replicas.logged(1, /needs a checkpoint, and no replica that has one is running/);
  t.like(replica.status(), { role: 'follower', leader: null, lag: (await replicas.state('head')).index });
  replicas.start(2);
  t.is((await replicas.leader()).read('early'), 'trimmed');
});

test("a wiped replica's old claim goes as soon as it is back", async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 2, ...SMALL });
  await replicas.startAll();
  await appendPastTrim(replicas);
  const claim = await replicas.state('replica/2');
  await replicas.stop(1);
  await replicas.stop(2);
  replicas.wipe(2);
  // As if it had been killed, with a lease that is far from over.
  const { client } = replicas.etcd;
  const { ID } = await client.leaseClient.leaseGrant({ TTL: 600 });
  await client.put(replicas.key('state/replica/2')).value(JSON.stringify(claim)).lease(ID);

  replicas.start(2);
  await replicas.logged(2, /needs a checkpoint/);
  t.is((await replicas.state('replica/2')).mark, null);
});

test('a checkpoint that is damaged or cut short on its way is copied again', async (t) => {
  const replicas = replicasFor(t, await sharedEtcd(), { count: 2, ...SMALL });
  await replicas.startAll();
  await replicas.append(putting({ early: 'trimmed' }));
  await appendPastTrim(replicas);
  await replicas.stop(2);
  replicas.wipe(2);

  const faults = [
    (bytes, _, done) => done(null, bytes.length > 1000 ? bytes.fill('x', 900, 910) : bytes),
    (bytes, _, done) => done(bytes.length > 1000 ? new Error('cut') : null, bytes),
  ];
  replicas.intercept = (socket) => {
    const transform = faults.shift();
    return transform
      ? Duplex.from({ writable: socket, readable: socket.pipe(new Transform({ transform })) })
      : socket;
  };
  const { logs } = replicas.start(2);
  await replicas.logged(2, /copied a checkpoint/);
  t.regex(logs.join('\n'), /damaged on its way[^]*connection broke/);
  await replicas.stop(1);
  t.is((await replicas.leader()).read('early'), 'trimmed');
});
