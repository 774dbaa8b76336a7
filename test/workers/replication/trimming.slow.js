import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duplex, Transform } from 'node:stream';
import ava from 'ava';
import { LocalCopy } from '../../../dist/workers/replication/local-copy.js';
import { allowanceOf, planTrim } from '../../../dist/workers/replication/trimming.js';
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
    disks.map((index, n) => ({
      replica: n + 1,
      ...(index === 'stuck' ? { mark: null, stuck: true } : { mark: at(index) }),
    })),
    allowance,
  ];
  const to = (head, ...disks) => planTrim(...state(head, disks))?.to.index;
  t.is(to(90, 90), undefined, 'one disk');
  t.is(to(90, 90, 60), 60, 'the second disk');
  t.is(to(90, 90, 29), undefined, 'too little to be worth it');
  t.is(to(90, 40, 90, 60), 40, 'a third that is behind is waited for');
  t.is(to(90, 90, null, 60), undefined, 'and so is one that is copying');
  t.is(to(300, 90, null, 60), undefined, 'even when the log is full');
  t.is(to(420, 40, 90, 60), 60, 'until it is exhausted');
  t.is(to(420, 90, null, 60), 60);
  t.is(to(90, 90, 'stuck', 60), 60, 'one that cannot copy is not waited for');
  t.is(to(900, 900, null, 5), undefined, 'never below one disk alone');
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
  await replicas.logged(number, /refusing writes .*no second replica is running/);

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
    await first.append(note('seen B', 'as first seen'));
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
    t.is(last.storage.notes['seen B'], 'as first seen');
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

/** Two running replicas, whose log has been trimmed past `records`, and an empty third that has yet to start. */
async function withoutThird(t, ...records) {
  const replicas = replicasFor(t, await sharedEtcd(), SMALL);
  await replicas.startAll();
  await replicas.stop(3);
  replicas.wipe(3);
  await replicas.append(putting({ early: 'trimmed' }), ...records);
  await appendPastTrim(replicas);
  return replicas;
}

test('an empty replica joins after at most two slow copies, while a writer is slowed and never refused', async (t) => {
  const replicas = await withoutThird(t);
  const slowed = () =>
    [1, 2].some((n) => replicas.member(n).logs.some((line) => /^slowing writes/.test(line)));
  // A copy outlasts the crowding of the log, and then time enough to fill it at full speed.
  const transform = (bytes, _, done) =>
    replicas.until(slowed).then(() => setTimeout(done, 1000, null, bytes), done);
  replicas.intercept = (socket) =>
    Duplex.from({ writable: socket, readable: socket.pipe(new Transform({ transform })) });
  const { logs } = replicas.start(3);
  const copies = () => logs.filter((line) => line.startsWith('copied a checkpoint')).length;
  const { index } = await replicas.state('head');
  const joined = async () => (await replicas.state('replica/3'))?.mark?.index > index + 100;
  while (copies() <= 2 && !(await joined())) {
    t.false((await replicas.leader()).storage.log.full);
    await replicas.append(putting({ more: '.'.repeat(4000) }));
  }
  // A second is needed only if a busy machine costs it its lease.
  t.true([1, 2].includes(copies()));
});

test('a replica that cannot copy does not hold the log up', async (t) => {
  const replicas = await withoutThird(t);
  replicas.intercept = (socket) => socket.destroy();
  replicas.start(3);
  await replicas.logged(3, /cannot copy a checkpoint/);
  await appendPastTrim(replicas);
  const [head, trim] = [await replicas.state('head'), await replicas.state('trim')];
  t.true(head.bytes - trim.bytes < allowanceOf(MIB, 1).full);
});

for (const [row, text] of [
  ['leaf', 'a value that rots'],
  ['history', 'A.7.7777777'],
]) {
  test(`a copy with a ${row} row that is damaged on the giver's disk is refused, and another is asked`, async (t) => {
    const deposit = { key: 'a:x', value: 5n, amount: 5n, seq: 1, part: 0 };
    const replicas = await withoutThird(t, putting({ a: 'a value that rots' }), {
      ...putting({}),
      txn: 'A.7.7777777',
      writes: [deposit],
    });
    const giver = 3 - (await replicas.leader()).number;
    await replicas.stop(giver);
    // A start checks the rows of the last checkpoint, so let there be a later one.
    new LocalCopy(replicas.folder(giver), 'A').close();
    const file = join(replicas.folder(giver), 'A.sqlite');
    writeFileSync(
      file,
      readFileSync(file, 'latin1').replaceAll(text, text.toLowerCase().replace('rots', 'rats')),
      'latin1',
    );
    replicas.start(giver);
    await replicas.until(() => replicas.state(`replica/${giver}`));

    const { logs } = replicas.start(3);
    await replicas.logged(3, /copied a checkpoint/);
    t.regex(
      logs.join('\n'),
      new RegExp(
        `from replica ${giver}: the copy fails its check: .*${row}[^]*copied .* replica ${3 - giver}`,
      ),
    );
    await replicas.stop(1);
    await replicas.stop(2);
    const office = await replicas.leader();
    t.is(office.read('a'), 'a value that rots');
    t.is(office.storage.store.history('a:x', 2, 1)[0].txn, 'A.7.7777777');
  });
}
