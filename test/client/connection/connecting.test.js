import { join } from 'node:path';
import test from 'ava';
import { connect, RequestError, UnavailableError } from '../../../dist/client/index.js';
import { makeCertificate } from '../../support/certificates.js';
import { clusterFor } from '../../support/cluster.js';
import { findProgram, needing } from '../../support/needs.js';
import { reservePorts } from '../../support/ports.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { balances, bankFor, fund, holdLock, shareCluster } from '../fixtures.js';
import { follow, freeze, proxyFor } from '../proxy.js';

shareCluster(test);

async function closedPort(t) {
  const { ports, release } = await reservePorts(1);
  t.teardown(release);
  return { host: '127.0.0.1', port: ports[0] };
}

test.serial(
  "the leader is found among a branch's dead, frozen and following replicas, and again when it moves",
  async (t) => {
    const [frozen, first, second] = await Promise.all(
      [1, 2, 3].map(() => proxyFor(t, t.context.cluster.addresses.A)),
    );
    freeze(frozen);
    const promote = follow(second);
    const bank = await bankFor(t, {
      addresses: { A: [await closedPort(t), frozen.address, second.address, first.address] },
    });
    await fund(bank, { 'A.leader': 1 });
    follow(first);
    promote();
    await fund(bank, { 'A.leader': 2 });
    t.deepEqual(second.commands.slice(1), ['DEPOSIT A.leader 2', 'COMMIT']);
    t.deepEqual(await balances(bank, 'A.leader'), [3n]);
  },
);

test.serial('a long lock wait is not taken for silence', async (t) => {
  const { cluster } = t.context;
  const proxy = await proxyFor(t, cluster.addresses.A);
  let pings = 0;
  // Answered here, within this process, so that a busy server cannot make the test fail.
  proxy.onCommand = (line, link) =>
    line === '@0 PING' ? (pings++, link.toClient('@0 OK')) : link.toServer(line);
  const bank = await bankFor(t, { addresses: { A: proxy.address }, silenceMs: 100 });
  const holder = await holdLock(cluster, 'A.patient');
  const waiting = bank.transaction((tx) => tx.deposit('A.patient', 1), { retries: 0 });
  await until(() => pings > 6);
  await holder.ask('COMMIT');
  await t.notThrowsAsync(waiting);
});

test.serial('work moves off a dead or frozen coordinator, and a branch that is down is named', async (t) => {
  const cluster = await clusterFor(t, { mode: 'processes', branches: ['A', 'B', 'C'] });
  const bank = await bankFor(t, { addresses: cluster.addresses, patienceMs: 200 });
  await fund(bank, { 'A.x': 1, 'B.x': 1, 'C.x': 1 });
  await cluster.settled();
  await cluster.kill('C');
  const error = await t.throwsAsync(fund(bank, { 'C.x': 1 }), { instanceOf: UnavailableError });
  t.is(error.branch, 'C');
  const { A, B } = cluster.addresses;
  // Under these names the frozen B is the coordinator that work on A prefers.
  const misled = await bankFor(t, { addresses: { A: B, other: A }, silenceMs: 1000, patienceMs: 60_000 });
  await until(async () =>
    misled.transaction(async (tx) => (await tx.balance('A.x'), (await cluster.engine('B')).open === 1)),
  );
  await cluster.settled(['A', 'B']);
  cluster.pause('B');
  await misled.transaction((tx) => tx.deposit('A.x', 1), { id: 'A.moved' });
  t.is(await misled.transaction((tx) => tx.balance('A.x')), 2n);
});

test.serial('connect keeps trying while servers start, and says where it tried when none does', async (t) => {
  const proxy = await proxyFor(t, t.context.cluster.addresses.A);
  let refusals = 0;
  Object.defineProperty(proxy, 'open', { get: () => ++refusals > 2 });
  await t.notThrowsAsync(bankFor(t, { addresses: { A: proxy.address } }));
  const dead = await closedPort(t);
  await t.throwsAsync(connect({ addresses: { A: dead }, patienceMs: 0 }), {
    instanceOf: UnavailableError,
    message: `no branch could be reached (branch A at 127.0.0.1:${dead.port}: connection refused)`,
  });
});

test.serial('bad options are refused with their cause', async (t) => {
  const { addresses } = t.context.cluster;
  const { folder, write } = scratch(t);
  for (const [options, message] of [
    [{ config: join(folder, 'absent.txt') }, /absent\.txt: no such file/],
    [{ config: write('bad.txt', 'A 127.0.0.1 80a1') }, /bad\.txt line 1: port "80a1"/],
    [{ config: 'config.txt', addresses }, /not both/],
    [{ addresses: {} }, /no branch/],
    [{ addresses: { A: { host: '127.0.0.1', port: 70_000 } } }, /host and a port/],
    [{ addresses, retries: -1 }, /retries -1/],
    [{ addresses, patienceMs: NaN }, /patienceMs/],
    ['config.txt', /an object/],
  ]) {
    await t.throwsAsync(connect(options), { instanceOf: RequestError, message });
  }
});

needing(
  test,
  'openssl',
  findProgram('openssl'),
)('the secret and the certificate are both checked', async (t) => {
  const { folder, write } = scratch(t);
  const [{ certFile, ca, flags: tls }, stranger] = ['ours', 'stranger'].map((name) =>
    makeCertificate(folder, name, 'IP:127.0.0.1'),
  );
  const secret = 'correct horse battery staple';
  const flags = ['--secret-file', write('secret', secret), ...tls];
  const { addresses, configFile } = await clusterFor(t, { branches: ['A'], flags, secret, ca });
  await fund(await bankFor(t, { addresses, secret, tls: { ca } }), { 'A.x': 5 });
  for (const [options, code, message] of [
    [{ tls: { ca } }, 'unauthorized', /needs the client secret$/],
    [{ tls: { ca }, secret: 'wrong' }, 'unauthorized', /refused the secret$/],
    [{ tls: { ca: stranger.ca }, secret }, 'tls', /cannot be trusted/],
    [{ tls: true, secret }, 'tls', /cannot be trusted/],
    [{ tls: { ca }, secret, addresses: { A: { ...addresses.A, host: 'localhost' } } }, 'tls', /localhost/],
    [{ secret, patienceMs: 0 }, 'unavailable', /TLS/],
  ]) {
    await t.throwsAsync(connect({ addresses, ...options }), { code, message });
  }
  const client = (more, env) =>
    runMain(['client', '--config', configFile, '--tls-ca', certFile, ...more], {
      input: 'BEGIN\nBALANCE A.x\n',
      env,
    });
  const [fromFile, fromEnvironment, without] = await Promise.all([
    client(['--secret-file', write('notepad', Buffer.from(`\ufeff${secret}\r\n`, 'utf16le'))]),
    client([], { BRANCHLINE_SECRET: secret }),
    client([]),
  ]);
  t.deepEqual(fromFile, { code: 0, stdout: 'OK\nA.x = 5\n', stderr: '' });
  t.deepEqual(fromEnvironment, fromFile);
  t.like(without, { code: 1, stdout: '' });
  t.regex(without.stderr, /^branchline: .* needs the client secret\n$/);
});
