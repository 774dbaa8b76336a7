import { networkInterfaces } from 'node:os';
import test from 'ava';
import { startCluster } from '../../../dist/workers/index.js';
import { clusterFor, launchCluster } from '../../support/cluster.js';
import { needing } from '../../support/needs.js';
import { until } from '../../support/until.js';
import { openWire } from '../../support/wire.js';

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

let cluster;
test.before(async () => (cluster = await launchCluster({ branches: ['A', 'B'] })));
test.after.always(() => cluster?.stop());

/** Sends bytes as netcat would, ends the input, and gives every reply. */
async function pipe(bytes) {
  const wire = await cluster.connect('A');
  wire.socket.end(bytes);
  return wire.rest();
}

async function balanceOf(account) {
  const wire = await cluster.connect('A');
  const [, reply] = await wire.run('BEGIN', `BALANCE ${account}`);
  wire.close();
  return reply;
}

test.serial('when the input ends, its whole lines still run', async (t) => {
  t.deepEqual(await pipe('BEGIN\nDEPOSIT B.a 5\nCOMMIT\n'), ['OK', 'OK', 'COMMIT OK']);
  t.deepEqual(await pipe('PING\n'), ['OK']);
  t.deepEqual(await pipe(''), []);
});

test.serial('an unterminated last line is dropped', async (t) => {
  t.deepEqual(await pipe('BEGIN\nDEPOSIT B.cut 5\nCOMMIT'), ['OK', 'OK']);
  t.deepEqual(await pipe('PING'), []);
  t.is(await balanceOf('B.cut'), 'NOT FOUND');
});

test.serial('a byte-order mark, CR, CRLF, blank lines and a needless AUTH are all fine', async (t) => {
  t.deepEqual(await pipe('\ufeffBEGIN\r\n\r\nDEPOSIT A.b 5\rCOMMIT\r'), ['OK', 'OK', 'COMMIT OK']);
  t.deepEqual(await pipe('\ufeff@1 PING\r\n'), ['@1 OK']);
  t.deepEqual(await pipe('# hello\n\nauth anything\r\n@1 PING\n'), ['OK', '@1 OK']);
  t.deepEqual(await pipe('AUTH anything\n'), ['OK']);
});

test.serial('bytes that are not UTF-8 cost their transaction, and are never stored', async (t) => {
  const replies = await pipe(Buffer.from('@1 BEGIN\n@1 PUT A.r caf\xe9\n@1 COMMIT\n@2 PING\n', 'latin1'));
  t.deepEqual(replies.toSorted(), [
    ...Array(2).fill('@1 ERROR syntax the line is not valid UTF-8'),
    '@1 OK',
    '@2 OK',
  ]);
});

test.serial('a connection that speaks HTTP is closed before any line runs', async (t) => {
  const body = 'Host: localhost\r\n\r\nBEGIN\nDEPOSIT A.web 1\nCOMMIT\n';
  for (const start of ['POST /', 'GET /x', 'PROPFIND *', `POST /${'x'.repeat(1_000_000)}`]) {
    t.deepEqual(await pipe(`${start} HTTP/1.1\r\n${body}`), []);
  }
  t.is(await balanceOf('A.web'), 'NOT FOUND');
});

test('an embedded cluster takes no peers', async (t) => {
  const embedded = await startCluster({ branches: ['A'] });
  t.teardown(() => embedded.stop());
  const wire = await openWire(embedded.addresses.A);
  wire.send('PEER link');
  t.regex((await wire.rest()).join(), /^ERROR unauthorized it is embedded/);
});

for (const [how, leave] of Object.entries({
  closes: (wire) => wire.close(),
  'is reset': (wire) => wire.socket.resetAndDestroy(),
})) {
  test.serial(`a client that ${how}, idle or waiting, frees its locks on every branch`, async (t) => {
    const [idle, waiting] = [await cluster.connect('A'), await cluster.connect('B')];
    await idle.run('BEGIN', 'DEPOSIT A.x 1', 'DEPOSIT B.x 1');
    await waiting.run('BEGIN', 'DEPOSIT A.y 1', 'DEPOSIT B.y 1');
    waiting.send('DEPOSIT A.x 1');
    await until(async () => (await cluster.engine('A')).waiting === 1);
    leave(waiting);
    t.deepEqual([await balanceOf('A.y'), await balanceOf('B.y')], ['NOT FOUND', 'NOT FOUND']);
    leave(idle);
    await cluster.settled();
  });
}

test.serial('--idle-timeout aborts a silent client', async (t) => {
  const impatient = await clusterFor(t, {
    mode: 'processes',
    branches: ['A'],
    flags: ['--idle-timeout', '0.2'],
  });
  const wire = await impatient.connect('A');
  wire.send('@1 BEGIN', '@1 DEPOSIT A.x 1');
  t.deepEqual(
    [await wire.next(), await wire.next(), await wire.next()],
    ['@1 OK', '@1 OK', '* @1 ABORTED idle'],
  );
  await impatient.settled();
});

needing(
  test.serial,
  'IPv6 on loopback',
  hasIpv6,
)('localhost is served on both families', async (t) => {
  const named = await clusterFor(t, { mode: 'processes', branches: ['A', 'B'], host: 'localhost' });
  for (const host of ['127.0.0.1', '::1']) {
    const wire = await openWire({ host, port: named.addresses.A.port });
    t.deepEqual(await wire.run('BEGIN', 'GET B.r', 'COMMIT'), ['OK', 'B.r = null', 'COMMIT OK']);
    wire.close();
  }
});
