import test from 'ava';
import { clusterFor, launchCluster } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { proxyFor } from '../proxy.js';
import { backUp, BOOKS, doctor, QUIET, restoredFrom } from './books.js';
import { commitAll, lastTime, operate, readAll } from './commands.js';

const PAYMENTS = [
  ...BOOKS,
  'TRANSFER B.ann A.shop 110 ONCE B.p1 MEMO "=1\\u001b[2J\\u202e" TAG order "007" TAG note "-x\\u009b"',
  'DO CAPTURE B.ann order-2 A.shop 55 KEEP; ONCE A.p2; TAG order "007"',
  'TRANSFER B.ann A.shop 66 ONCE B.p3',
  'DO REFUND B.p1 A.shop B.ann 41 MEMO "=cold"; ONCE A.r1',
  'DO REFUND A.p2 A.shop B.ann 13; REFUND B.p3 A.shop B.ann 17',
  'DO FREEZE A.shop',
];
const SOUND = /^Checked .* 3 refunded totals, 3 tags and 1 currency: the books are in order/;

async function fill(cluster) {
  const wire = await cluster.connect('A');
  await commitAll(wire, ...PAYMENTS);
  await wire.ask('TRANSFER B.ann A.shop 9999 ONCE B.refused TAG order "007"');
  await lastTime(wire, 'A.shop');
}

let shared;
test.before(async () => fill((shared = await launchCluster(QUIET))));
test.after.always(() => shared?.stop());

async function shown(...args) {
  const { stdout, stderr } = await operate(shared, ...args);
  return (stdout + stderr)
    .replace(/ at 2\S+, in transaction \S+/g, '')
    .split('\n')
    .slice(0, -1);
}

test.serial(
  'find and lookup show money in its currency, and text that cannot steer a terminal',
  async (t) => {
    const first = [
      'B.p1: committed',
      '  tag order "007"',
      '  tag note "-x\\u009b"',
      '  1.10 USD from B.ann to A.shop, memo "=1\\u001b[2J\\u202e", 0.41 USD refunded',
    ];
    t.deepEqual(await shown('find', 'order', '007'), [
      ...['A.p2: committed', '  tag order "007"', '  0.55 USD from B.ann to A.shop, 0.13 USD refunded', ''],
      ...first,
    ]);
    t.deepEqual(await shown('find', 'note', '--value=-x\u009b'), first);
    t.deepEqual(await shown('find', 'order', '7'), ['No payment has the tag order "7".']);
    t.deepEqual(await shown('lookup', 'A.r1'), [
      'A.r1: committed',
      '  0.41 USD from A.shop to B.ann, memo "=cold", a refund of B.p1',
    ]);
    t.is((await shown('lookup', 'B.refused'))[0], 'B.refused: refused (negative-balance)');
    const missing = await operate(shared, 'lookup', 'A.never');
    t.like(missing, { code: 1, stdout: '' });
    t.regex(missing.stderr, /"A.never" has not been used/);
  },
);

test.serial('scripts get the JSON of the wire, and a statement names what was refunded', async (t) => {
  const [{ payments }] = await readAll(await shared.connect('A'), 'FIND order "007"');
  const parsed = async (...args) => (await shown(...args, '--json')).map((line) => JSON.parse(line));
  t.deepEqual(await parsed('find', 'order', '007'), payments);
  t.deepEqual(await parsed('lookup', 'B.p1'), [payments[1]]);
  t.regex((await shown('statement', 'A.shop')).join('\n'), /,B.ann,'=cold,-41,\d+,USD\/2,A.r1,,,,B.p1,$/m);
});

test.serial(
  'the audit names each refunded total that is at odds with its entries or its payment',
  async (t) => {
    const file = await backUp(t, shared);
    doctor(
      file,
      ['"110,41"', '"111,41"'],
      ['"55,13"', '"55,56"'],
      [/\["refunded","p3.*\n/, ''],
      [/("17","\d+",.*"refundOf":)"B.p3"/, '$1"Z.p3"'],
      [/("41","\d+",.*),"refundOf":"B.p1"/, '$1'],
    );
    const { code, stdout } = await operate(await restoredFrom(t, file), 'audit');
    t.is(code, 1);
    t.deepEqual(stdout.replaceAll(', from B.ann to A.shop', '').split('\n').slice(0, -2), [
      'B.p1: its refunded total says that it moved 111, but it moved 110',
      "B.p1: 41 is refunded, but its refunds' entries take 41 and give 0",
      'A.p2: 56 is refunded, but it moved only 55',
      "A.p2: 56 is refunded, but its refunds' entries take 13 and give 13",
      "B.p3: 0 is refunded, but its refunds' entries take 17 and give 0",
      "Z.p3: 0 is refunded, but its refunds' entries take 0 and give 17",
    ]);
  },
);

// A restore builds the index anew, so the damage is done to FIND's replies.
test.serial('the audit names each tag whose index has lost a payment, or gives another', async (t) => {
  const proxy = await proxyFor(t, shared.address('A'));
  proxy.onReply = (line, link) =>
    link.toClient(
      line.includes(' FIND = ')
        ? line.replace(/\{"id":"A.p2".*?\]\},/, '').replace('"id":"B.p1"', '"id":"B.p3"')
        : line,
    );
  const config = scratch(t).write('config.txt', `A 127.0.0.1 ${proxy.address.port}\n`);
  const { code, stdout } = await runMain(['audit', '--config', config]);
  t.is(code, 1);
  t.deepEqual(stdout.split('\n').slice(0, -2), [
    'tag order "007": 2 payments have it, but FIND gives 1',
    'tag note "-x\\u009b": 1 payment has it, but FIND gives others',
  ]);
});

test.serial('tags, refunds, a freeze and a kept hold survive kill -9, and backup and restore', async (t) => {
  const cluster = await clusterFor(t, { ...QUIET, data: scratch(t).folder });
  await fill(cluster);
  const reads = [
    'FIND order "007"',
    'LOOKUP A.r1',
    'ACCOUNT A.shop',
    'HOLDS B.ann',
    'HISTORY B.ann',
    'RULES A.shop',
  ];
  const before = await readAll(await cluster.connect('A'), ...reads);
  t.like(before, [
    { payments: [{ id: 'A.p2' }, { id: 'B.p1' }] },
    { outcome: 'committed' },
    { frozen: true },
    [{ amount: '145' }],
  ]);

  async function check(survivor) {
    const wire = await survivor.connect('B');
    t.deepEqual(await readAll(wire, ...reads), before);
    t.regex((await operate(survivor, 'audit')).stdout, SOUND);
    for (const [line, reply] of [
      ['TRANSFER A.shop B.ann 1', 'ABORTED'],
      ['DO UNFREEZE A.shop; REFUND B.p1 A.shop B.ann 70', 'ABORTED'],
      ['DO CAPTURE B.ann order-2 A.shop 146', 'ABORTED'],
    ])
      t.is(await wire.ask(line), reply);
    const lastOfEach = ['UNFREEZE A.shop', 'REFUND B.p1 A.shop B.ann 69', 'CAPTURE B.ann order-2 A.shop 145'];
    t.deepEqual(await wire.run('BEGIN', ...lastOfEach, 'ABORT'), ['OK', 'OK', 'OK', 'OK', 'ABORTED']);
  }

  await Promise.all(cluster.branches.map((branch) => cluster.kill(branch)));
  await cluster.startAll();
  await check(cluster);
  await check(await restoredFrom(t, await backUp(t, cluster)));
});
