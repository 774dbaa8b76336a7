import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';
import { clusterFor } from '../support/cluster.js';
import { findProgram, needing } from '../support/needs.js';
import { Program } from '../support/program.js';
import { until } from '../support/until.js';
import { urlOf } from './http/api.js';

const run = promisify(execFile);
const example = (name) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

async function linesOf(name) {
  const { stdout } = await run(process.execPath, [example(name)]);
  return stdout.trimEnd().split('\n');
}

test.serial('wallet: the statement and the feed tell the same story', async (t) => {
  t.deepEqual(await linesOf('wallet.js'), [
    ...['second notice ignored: true', 'available during the hold: 2000', 'refund: committed'],
    '400\t4200\tC.shop\tone book back',
    '-1200\t3800\tC.shop\ttwo books',
    '0\t5000\t\torder 17',
    '5000\t5000\tA.world\ttop-up',
    'at the end of last month: 0',
    ...['5000 (top-up)', '-1200 (two books)', '400 (one book back)', '-250 (coffee)'].map(
      (news) => `to Ann's phone: ${news}`,
    ),
  ]);
});

const MARKETPLACE = [
  ...['parcel-1 shipped; still held: 2000', 'parcel-2 shipped; still held: 0'],
  'a further refund of 3000 is too much',
  'order 17: one book back, 1500, 0 refunded',
  ...['order 17: parcel-2, 2000, 0 refunded', 'order 17: fee, 60, 0 refunded'],
  ...['order 17: parcel-1, 4000, 1500 refunded', 'order 17: fee, 120, 0 refunded'],
  'no payout while the seller is frozen',
  'closing balance: 320',
  ...['-4000\t320\tpayout', '-1500\t4320\tone book back', '-60\t5820\tfee', '2000\t5880\tparcel-2'],
  ...['-120\t3880\tfee', '4000\t4000\tparcel-1'],
  'opening balance: 0',
];

test.serial('marketplace: an order is shipped in parts, refunded, found and accounted for', async (t) => {
  t.deepEqual(await linesOf('marketplace.js'), MARKETPLACE);
});

/** Nothing may take a test's requests to a proxy. */
const DIRECT = { env: { PATH: process.env.PATH } };

async function demoApi(t) {
  const demo = new Program(['demo', '--api', '0']);
  t.teardown(() => demo.kill());
  demo.child.stdin.end();
  return urlOf(demo);
}

needing(
  test.serial,
  'python3',
  findProgram('python3'),
)('marketplace: Python tells the same story over HTTP', async (t) => {
  const { stdout } = await run('python3', [example('marketplace.py'), await demoApi(t)], DIRECT);
  t.deepEqual(stdout.trimEnd().split('\n'), MARKETPLACE);
});

test.serial('booking: exactly one customer gets both', async (t) => {
  const lines = await linesOf('booking.js');
  const [winner, loser] = lines.includes('alice gets both') ? ['alice', 'bob'] : ['bob', 'alice'];
  t.deepEqual(new Set(lines.slice(0, 2)), new Set([`${winner} gets both`, `${loser} gets neither`]));
  t.deepEqual(lines.slice(2), [`trucks.truck/monday: ${winner}`, `diggers.backhoe/monday: ${winner}`]);
});

test.serial('outbox: one receipt for each payment that was made', async (t) => {
  t.deepEqual(await linesOf('outbox.js'), [
    'order-2 refused: account A.alice would end below zero',
    ...['receipt for order-1: 30', 'receipt for order-3: 45', '2 sent', '0 sent'],
  ]);
});

test.serial('course: the wrappers run from a folder of links', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A', 'B'], start: false });
  const cwd = cluster.folder;
  for (const name of ['server', 'client']) symlinkSync(example(`course/${name}`), join(cwd, name));
  const printed = { A: '', B: '' };
  for (const branch of ['A', 'B']) {
    const server = spawn('./server', [branch, 'config.txt'], { cwd, stdio: ['ignore', 'pipe', 'ignore'] });
    const closed = once(server, 'close');
    server.stdout.on('data', (text) => (printed[branch] += text));
    t.teardown(() => (server.kill('SIGKILL'), closed));
  }
  await cluster.linked();
  const client = run('./client', ['c1', 'config.txt'], { cwd });
  client.child.stdin.end('BEGIN\nDEPOSIT A.foo 20\nDEPOSIT B.bar 30\nCOMMIT\nBEGIN\nBALANCE B.baz\nCOMMIT\n');
  t.deepEqual(
    { ...(await client) },
    { stdout: 'OK\nOK\nOK\nCOMMIT OK\nOK\nNOT FOUND, ABORTED\n', stderr: '' },
  );
  await until(() => printed.A !== '' && printed.B !== '');
  t.deepEqual(printed, { A: 'A.foo = 20\n', B: 'B.bar = 30\n' });
});
