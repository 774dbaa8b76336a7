import { once } from 'node:events';
import test from 'ava';
import { LIMITS } from '../../../dist/protocol/data/limits.js';
import { clusterFor } from '../../support/cluster.js';
import { until } from '../../support/until.js';

const MEBIBYTE = 1024 * 1024;

/** One branch on a small heap, which anything that grew without bound would soon exhaust. */
async function smallServer(t, megabytes = 96) {
  const cluster = await clusterFor(t, {
    mode: 'processes',
    branches: ['A'],
    flags: ['--print-balances', 'none'],
    nodeFlags: [`--max-old-space-size=${megabytes}`],
  });
  const bystander = await cluster.connect('A');
  const unharmed = async () =>
    t.deepEqual(await bystander.run('BEGIN', 'DEPOSIT A.bystander 1', 'COMMIT'), ['OK', 'OK', 'COMMIT OK']);
  return { cluster, wire: await cluster.connect('A'), unharmed };
}

async function sendRepeatedly(wire, text, times) {
  for (let sent = 0; sent < times; sent++) if (!wire.socket.write(text)) await once(wire.socket, 'drain');
}

/** Sends until the server stops reading, which shows as no progress across several of its other replies. */
async function sendUntilPaused(wire, text, roundTrip) {
  for (let sent = 0; sent < 256 * MEBIBYTE; sent += text.length) {
    wire.socket.write(text);
    for (let tries = 0; wire.socket.writableLength > 0; tries++) {
      if (tries === 30) return;
      await roundTrip();
    }
  }
  throw new Error('the server never stopped reading');
}

const lines = (length, line) => Array.from({ length }, (_, index) => `${line(index)}\n`).join('');

/** Pipes a script on a plain connection, and counts each kind of reply. */
async function tally(wire, script) {
  wire.socket.end(script);
  const counts = {};
  for (const reply of await wire.rest()) {
    const kind = /(OK|ERROR \S+|ABORTED)/.exec(reply)[1];
    counts[kind] = (counts[kind] ?? 0) + 1;
  }
  return counts;
}

test.serial(
  'an endless line gets ERROR at once, and a value may be exactly as long as its limit',
  async (t) => {
    const { wire, unharmed } = await smallServer(t);
    await wire.ask('@1 BEGIN');
    wire.socket.write('@1 PUT A.r ');
    await sendRepeatedly(wire, 'x'.repeat(MEBIBYTE), 128);
    t.regex(await wire.next(), /^@1 ERROR limit a line may have at most/);
    const largest = JSON.stringify('\u0001'.repeat(LIMITS.valueBytes));
    t.deepEqual(await wire.run('\n@2 BEGIN', `@2 PUT A.r ${largest}`), ['@2 OK', '@2 OK']);
    t.regex(await wire.ask(`@2 PUT A.r ${'x'.repeat(LIMITS.valueBytes + 1)}`), /^@2 ERROR limit a value/);
    await unharmed();
  },
);

test.serial('a transaction may have so many keys and so many bytes of values, and no more', async (t) => {
  const { cluster, wire, unharmed } = await smallServer(t, 320);
  const deposits = lines(LIMITS.keysPerTransaction + 1, (index) => `DEPOSIT A.k${index} 1`);
  t.deepEqual(await tally(wire, `BEGIN\n${deposits}`), {
    OK: 1 + LIMITS.keysPerTransaction,
    'ERROR limit': 1,
  });
  const value = 'x'.repeat(LIMITS.valueBytes);
  const fitting = LIMITS.valueBytesPerTransaction / LIMITS.valueBytes;
  const puts = lines(fitting + 1, (index) => `PUT A.k${index} ${value}`);
  t.deepEqual(await tally(await cluster.connect('A'), `BEGIN\n${puts}`), {
    OK: 1 + fitting,
    'ERROR limit': 1,
  });
  await unharmed();
  await cluster.settled();
});

test.serial('a connection may have so many open sessions', async (t) => {
  const { cluster, wire, unharmed } = await smallServer(t, 160);
  const begins = lines(LIMITS.sessionsPerConnection + 1, (index) => `@${index} BEGIN`);
  t.deepEqual(await tally(wire, begins), { OK: LIMITS.sessionsPerConnection, 'ERROR limit': 1 });
  await unharmed();
  await cluster.settled();
});

test.serial('a branch takes so many connections, and still lets a peer in', async (t) => {
  const { cluster, unharmed } = await smallServer(t);
  const wires = [];
  // The bystander and one more are connected already.
  while (wires.length < LIMITS.connections - 2) wires.push(await cluster.connect('A'));
  t.is(await wires.at(-1).ask('PING'), 'OK');
  t.regex(await (await cluster.connect('A')).ask('PING'), /^ERROR limit a branch takes at most/);
  t.regex(await (await cluster.connect('A')).next(), /^ERROR limit/);
  await until(async () => (await (await cluster.connect('A')).ask('PEER ask')) === 'OK');
  await unharmed();
  wires[0].close();
  await until(async () => (await (await cluster.connect('A')).ask('PING')) === 'OK');
});

test.serial('a client that sends without reading is held back, and then gets every reply', async (t) => {
  const { wire, unharmed } = await smallServer(t);
  await wire.run('@1 BEGIN', `@1 PUT A.r ${'x'.repeat(50_000)}`);
  let replies = 0;
  wire.socket.removeAllListeners('data').pause();
  wire.socket.on('data', (text) => (replies += text.split('\n').length - 1));
  wire.socket.write('@1 GET A.r\n'.repeat(3000));
  await sendUntilPaused(wire, `# ${'x'.repeat(100_000)}\n`, unharmed);
  wire.socket.resume();
  await until(() => replies === 3000);
});

test.serial('a client that vanishes while held back frees its locks', async (t) => {
  const { cluster, wire, unharmed } = await smallServer(t);
  await wire.run('BEGIN', `PUT A.r ${'x'.repeat(50_000)}`);
  wire.socket.pause();
  await sendUntilPaused(wire, `GET A.r${' '.repeat(500)}\n`.repeat(200), unharmed);
  wire.close();
  await cluster.settled();

  const [holder, waiter] = [await cluster.connect('A'), await cluster.connect('A')];
  await holder.run('BEGIN', 'DEPOSIT A.x 1');
  await waiter.run('BEGIN', 'DEPOSIT A.y 1');
  await sendUntilPaused(waiter, `DEPOSIT A.x 1${' '.repeat(500)}\n`.repeat(200), unharmed);
  waiter.socket.resetAndDestroy();
  await until(async () => (await cluster.engine('A')).open === 1, 'the waiter to be aborted');
  t.is(await holder.ask('COMMIT'), 'COMMIT OK');
});

test.serial(
  "one session's full queue gets ERROR, and does not stop the COMMIT that it waits for",
  async (t) => {
    const { wire, unharmed } = await smallServer(t, 160);
    await wire.run('@old BEGIN', '@old DEPOSIT A.x 1', '@young BEGIN');
    const line = `@young PUT A.r ${'x'.repeat(60_000)}\n`;
    const count = Math.ceil((3 * LIMITS.queuedBytesPerConnection) / line.length);
    wire.send('@young DEPOSIT A.x 1');
    await sendRepeatedly(wire, line, count);
    wire.socket.end('@old COMMIT\n');
    const replies = (await wire.rest()).filter((reply) => !reply.startsWith('*'));
    t.true(replies.includes('@old COMMIT OK'));
    t.is(replies.length, count + 2);
    t.regex(
      replies.findLast((reply) => reply.startsWith('@young')),
      /^@young ERROR limit/,
    );
    await unharmed();
  },
);

test.serial('many sessions that ask another branch for large pages at once fill neither', async (t) => {
  const cluster = await clusterFor(t, {
    mode: 'processes',
    branches: ['A', 'B'],
    nodeFlags: ['--max-old-space-size=160'],
  });
  const [wire, bystander] = [await cluster.connect('A'), await cluster.connect('A')];
  const puts = Array.from(
    { length: 32 },
    (_, index) => `@w PUT B.r${index} ${'x'.repeat(LIMITS.valueBytes)}`,
  );
  await wire.run('@w BEGIN', ...puts, '@w COMMIT');
  const sessions = Array.from({ length: 300 }, (_, index) => `@${index}`);
  await wire.run(...sessions.map((tag) => `${tag} BEGIN READONLY`));
  wire.send(...sessions.map((tag) => `${tag} RECORDS B`));
  t.regex((await wire.next()).slice(0, 20), /^@\d+ B = /);
  wire.socket.pause();
  for (let round = 0; round < 10; round++) {
    t.deepEqual(await bystander.run('BEGIN', 'DEPOSIT B.x 1', 'COMMIT'), ['OK', 'OK', 'COMMIT OK']);
  }
});
