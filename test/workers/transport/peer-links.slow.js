import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import test from 'ava';
import { startCluster } from '../../../dist/workers/index.js';
import { formatGreeting, parseGreeting } from '../../../dist/workers/transport/greeting.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';

const TWO = { mode: 'processes', branches: ['A', 'B'] };
const PAY_BOTH = ['BEGIN', 'DEPOSIT A.x 1', 'DEPOSIT B.y 2', 'COMMIT'];

async function createFolder(t, branches) {
  const { folder } = scratch(t);
  await (await startCluster({ branches, data: folder })).stop();
  return folder;
}

function greetingOfB(epoch) {
  return {
    from: 'B',
    to: 'A',
    branches: ['A', 'B'],
    policy: 'wound-wait',
    identity: 'b',
    expects: null,
    lineage: { token: `start-${epoch}`, ends: [{ epoch: 5, token: 'start-5', position: 0 }], since: 0 },
    witnessed: null,
    bound: null,
    discards: [],
    time: 0,
    checked: 0,
    wall: Date.now() * 1000,
    epoch,
    fences: [],
    accepted: false,
  };
}

/** Plays B's part of the handshake against a real A. */
async function callAsB(cluster, epoch, fields) {
  const wire = await cluster.connect('A');
  wire.send('PEER link', formatGreeting({ ...greetingOfB(epoch), ...fields }), 'VETTED', 'READY');
  await wire.next();
  await wire.next();
  const answer = await wire.next();
  return { wire, verdict: answer === 'VETTED' ? await wire.next() : answer };
}

test.serial('a command for a branch that has yet to start waits for it', async (t) => {
  const cluster = await clusterFor(t, { ...TWO, start: false });
  await cluster.start('B');
  const replies = (await cluster.connect('B')).run(...PAY_BOTH);
  await cluster.start('A');
  t.is((await replies).at(-1), 'COMMIT OK');
});

test.serial('a branch in memory may restart, and its peers carry on meanwhile', async (t) => {
  const cluster = await clusterFor(t, TWO);
  const wire = await cluster.connect('A');
  await wire.run('@1 BEGIN', '@1 DEPOSIT B.y 1');
  await cluster.kill('B');
  await cluster.server('A').waitForLog(/lost the link to B/);
  t.is(await wire.ask('@1 COMMIT'), '@1 ABORTED unavailable');
  t.is((await wire.run('@2 BEGIN', '@2 DEPOSIT A.x 1', '@2 COMMIT')).at(-1), '@2 COMMIT OK');
  await cluster.start('B');
  await cluster.linked();
  t.is(await wire.ask('@3 TRANSFER A.x B.y 1'), '@3 COMMIT OK');
});

test.serial('branches with different wait policies do not link, and both say why once', async (t) => {
  const flags = (branch) => (branch === 'B' ? ['--wait-policy', 'no-wait'] : []);
  const cluster = await clusterFor(t, { ...TWO, flags, start: false });
  const servers = await Promise.all([cluster.start('A'), cluster.start('B')]);
  for (const server of servers) await server.waitForLog(/cannot link to .*runs no-wait.*same --wait-policy/);
  t.deepEqual((await cluster.engine('A')).links, { B: false });
  t.is(servers[0].logs.filter((message) => message.includes('cannot link')).length, 1);
});

test.serial('a later epoch replaces a link, an earlier one is refused, and nonsense ends one', async (t) => {
  const cluster = await clusterFor(t, { ...TWO, start: false });
  const server = await cluster.start('A');
  const first = await callAsB(cluster, 5);
  const second = await callAsB(cluster, 6);
  t.deepEqual([first.verdict, second.verdict], ['LINK', 'LINK']);
  await first.wire.rest();
  t.regex(
    (await callAsB(cluster, 5)).verdict,
    /^REFUSED B .* lacks the start of its epoch 6, which A has seen/,
  );
  t.deepEqual((await cluster.engine('A')).links, { B: true });
  second.wire.send('B.6.1 FROBNICATE');
  await server.waitForLog(/lost the link to B: it sent a line that is no peer message/);
  t.deepEqual((await cluster.engine('A')).links, { B: false });
});

test.serial(
  "a starting branch waits for a slow peer's greeting, and commits later than its clock",
  async (t) => {
    const cluster = await clusterFor(t, { ...TWO, start: false });
    const silent = createServer((socket) => socket.on('error', () => undefined).write('OK\n'));
    await once(silent.listen(cluster.address('B')), 'listening');
    t.teardown(() => silent.close());
    await cluster.start('A');
    const replies = (await cluster.connect('A')).run('BEGIN', 'DEPOSIT A.x 1', 'COMMIT');
    t.is(await Promise.race([replies, delay(1300, 'held')]), 'held');
    const time = (Date.now() + 3_600_000) * 1000;
    await callAsB(cluster, 5, { time, checked: time });
    t.is((await replies).at(-1), 'COMMIT OK');
    const wire = await cluster.connect('A');
    const [, hello] = await wire.run('PEER link', formatGreeting(greetingOfB(6)));
    t.true(parseGreeting(hello).time > time);
  },
);

test.serial('a replacement holds its clients until a survivor has taken it in', async (t) => {
  const cluster = await clusterFor(t, { ...TWO, start: false });
  await cluster.start('A');
  const fences = [{ branch: 'A', stage: 'gone', folders: ['lost'], epoch: 3 }];
  const survivor = await cluster.connect('A');
  await survivor.run('PEER link', formatGreeting({ ...greetingOfB(5), fences }));
  const replies = (await cluster.connect('A')).run('BEGIN', 'DEPOSIT A.x 1', 'COMMIT');
  t.is(await Promise.race([replies, delay(300, 'held')]), 'held');
  survivor.send('VETTED', 'READY');
  t.is((await replies).at(-1), 'COMMIT OK');
});

test.serial('a branch that comes back with an empty or foreign folder is the one that stops', async (t) => {
  const cluster = await clusterFor(t, { ...TWO, data: true });
  await (await cluster.connect('A')).run(...PAY_BOTH);
  await cluster.kill('B');
  for (const folder of [scratch(t).folder, await createFolder(t, ['A', 'B'])]) {
    const stranger = cluster.spawn('B', 1, ['--data', folder]);
    const replies = [];
    while (stranger.alive) {
      const wire = await cluster.connect('B').catch(() => delay(1));
      replies.push(await wire?.ask('PING'));
      wire?.close();
    }
    t.false(replies.includes('OK'), 'it serves nobody meanwhile');
    t.is((await stranger.exited).code, 1);
    t.regex(stranger.stderr, /B has an empty or foreign data folder, and A knew it with other data/);
  }
  await cluster.start('B');
  await cluster.linked();
  t.deepEqual(await (await cluster.connect('A')).run('BEGIN', 'BALANCE B.y'), ['OK', 'B.y = 2']);
});

test.serial('the launcher names the branch whose files are missing or foreign', async (t) => {
  const branches = ['A', 'B', 'C'];
  const [own, foreign] = [await createFolder(t, branches), await createFolder(t, branches)];
  for (const sourceOfB of [undefined, foreign]) {
    const data = join(scratch(t).folder, 'mixed');
    mkdirSync(data);
    for (const file of readdirSync(own)) {
      const source = file.startsWith('B') ? sourceOfB : own;
      if (source !== undefined) cpSync(join(source, file), join(data, file));
    }
    await t.throwsAsync(startCluster({ branches, data }), {
      message: /branch B .*B has an empty or foreign data folder/,
    });
  }
});

test.serial('data written by threads opens in processes and back, one server at a time', async (t) => {
  const { folder } = scratch(t);
  for (const [round, mode] of ['threads', 'processes', 'threads'].entries()) {
    const cluster = await clusterFor(t, { ...TWO, mode, data: folder });
    const wire = await cluster.connect('A');
    await wire.run(...PAY_BOTH);
    t.deepEqual(await wire.run('BEGIN', 'BALANCE B.y'), ['OK', `B.y = ${2 * (round + 1)}`]);
    if (mode === 'processes') {
      await t.throwsAsync(startCluster({ branches: ['A', 'B'], data: folder }), {
        message: /^branch (.) cannot start: .*\1\.sqlite is in use/,
      });
    }
    await cluster.stop();
  }
});

test.serial("one branch's HTTP port asks the others through their own ports", async (t) => {
  const cluster = await clusterFor(t, { ...TWO, flags: (branch) => (branch === 'A' ? ['--http', '0'] : []) });
  await (await cluster.connect('A')).run('BEGIN', 'DEPOSIT B.held 1');
  const locks = new URL('locks', cluster.server('A').consoleUrl);
  t.truthy(await until(async () => (await (await fetch(locks)).text()).includes('B.held')));
});
