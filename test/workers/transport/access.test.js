import test from 'ava';
import { LIMITS } from '../../../dist/protocol/limits.js';
import { readPlan } from '../../../dist/workers/command/read-plan.js';
import { makeCertificate } from '../../support/certificates.js';
import { clusterFor, launchCluster } from '../../support/cluster.js';
import { findProgram, needing } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';
import { openWire } from '../../support/wire.js';

const SECRET = 'open sesame';
const PEER_SECRET = 'between-branches';
const SECRETS = { secret: SECRET, env: { BRANCHLINE_SECRET: SECRET, BRANCHLINE_PEER_SECRET: PEER_SECRET } };
const TWO = { mode: 'processes', branches: ['A', 'B'] };
const withOpenssl = needing(test.serial, 'openssl', findProgram('openssl'));

async function answerTo(cluster, ...lines) {
  const wire = await openWire(cluster.addresses.A);
  wire.socket.end(lines.map((line) => `${line}\n`).join(''));
  return (await wire.rest()).join('\n');
}

/** Checks flags as a start would, without opening a port. Gives the plan and the warnings. */
async function plan(t, files, flags = {}) {
  const { write } = scratch(t);
  const paths = Object.entries(files).map(([flag, content]) => [flag, write(flag, content)]);
  const warnings = [];
  const logger = { warn: (message) => warnings.push(message) };
  return { ...(await readPlan({ ...Object.fromEntries(paths), ...flags }, logger)), warnings };
}

// The wait for the time limit runs beside the other tests.
let silence;
test.before(async () => {
  const cluster = await launchCluster({ ...SECRETS, mode: 'processes', branches: ['A'] });
  const [stranger, member] = [await openWire(cluster.addresses.A), await cluster.connect('A')];
  silence = { cluster, stranger, member };
});
test.after.always(() => silence?.cluster.stop());

test.serial('each secret opens only its own door, and is never logged', async (t) => {
  const cluster = await clusterFor(t, { ...TWO, ...SECRETS });
  t.is(await answerTo(cluster, `AUTH ${SECRET}`, 'BEGIN', 'GET B.r'), 'OK\nOK\nB.r = null');
  t.is(await answerTo(cluster, `PEER ask ${PEER_SECRET}`), 'OK');
  for (const first of [
    'PING',
    'AUTH',
    'AUTH open',
    `AUTH ${SECRET}!`,
    `AUTH ${PEER_SECRET}`,
    `AUTH ${'x'.repeat(100_000)}`,
    'PEER link',
    `PEER link ${SECRET}`,
    `PEER ask ${SECRET}`,
    `PEER copy ${SECRET}`,
  ]) {
    t.regex(
      await answerTo(cluster, first, `AUTH ${SECRET}`, 'PING'),
      /^ERROR unauthorized [^\n]*$/,
      first.slice(0, 40),
    );
  }
  t.regex(cluster.server('A').stderr, /without TLS, secrets cross the network as plain text/);
  t.notRegex(cluster.server('A').stderr + cluster.server('B').stderr, /sesame|between/);
});

test.serial('branches with different peer secrets do not link', async (t) => {
  const other = scratch(t).write('other', 'another');
  const cluster = await clusterFor(t, { ...TWO, ...SECRETS, start: false });
  const servers = await Promise.all([
    cluster.start('A'),
    cluster.start('B', 1, ['--peer-secret-file', other]),
  ]);
  for (const server of servers) await server.waitForLog(/cannot link to .*the peer secrets differ/);
  t.deepEqual((await cluster.engine('A')).links, { B: false });
});

withOpenssl('with TLS, clients and peers get in, and plain text does not', async (t) => {
  const { ca, flags } = makeCertificate(scratch(t).folder, 'ours');
  const cluster = await clusterFor(t, { ...TWO, ...SECRETS, ca, flags });
  const wire = await cluster.connect('A');
  wire.socket.end('BEGIN\nDEPOSIT A.x 1\nDEPOSIT B.x 1\nCOMMIT\n');
  t.deepEqual(await wire.rest(), ['OK', 'OK', 'OK', 'COMMIT OK']);
  t.notRegex(await answerTo(cluster, `AUTH ${SECRET}`, 'PING'), /OK/);
  t.notRegex(cluster.server('A').stderr, /"level":"(warn|error)"/);
});

withOpenssl('a peer with an untrusted certificate, or one for another host, is not linked', async (t) => {
  const { folder } = scratch(t);
  const [ours, theirs] = [
    makeCertificate(folder, 'ours', 'DNS:elsewhere.test'),
    makeCertificate(folder, 'theirs'),
  ];
  const cluster = await clusterFor(t, { ...TWO, ...SECRETS, ca: theirs.ca, start: false });
  const [a, b] = await Promise.all([
    cluster.start('A', 1, ours.flags),
    cluster.start('B', 1, [...theirs.flags, '--tls-ca', ours.certFile]),
  ]);
  await a.waitForLog(/cannot link to B: .*self.signed certificate/);
  await b.waitForLog(/cannot link to A: .*does not match certificate/);
  t.deepEqual((await cluster.engine('B')).links, { A: false });
});

withOpenssl('TLS files that do not fit are named', async (t) => {
  const { folder } = scratch(t);
  const [one, two] = [makeCertificate(folder, 'one'), makeCertificate(folder, 'two')];
  const withFiles = (cert, key) => plan(t, {}, { 'tls-cert': cert, 'tls-key': key });
  await t.throwsAsync(withFiles(one.certFile, two.keyFile), {
    message: /two.key is not the key of .*one.crt/,
  });
  await t.throwsAsync(withFiles(one.keyFile, one.keyFile), { message: /one.key holds no certificate/ });
  await t.throwsAsync(withFiles(one.certFile, one.certFile), { message: /one.crt holds no unencrypted key/ });
});

test.serial('an address off loopback needs both secrets, or --insecure', async (t) => {
  const both = { 'secret-file': 'one', 'peer-secret-file': 'two' };
  const message = /is not a loopback address: give both --secret-file and --peer-secret-file, or --insecure/;
  for (const config of ['A 0.0.0.0 1', 'A :: 1', 'A 127.0.0.1 1\nB 0.0.0.0 2']) {
    await t.throwsAsync(plan(t, { config }, { branch: 'A' }), { message });
    await t.throwsAsync(plan(t, { config, 'secret-file': 'one' }), { message });
    t.regex((await plan(t, { config, ...both })).warnings.join(), /without TLS/);
    await plan(t, { config }, { insecure: true });
  }
  await plan(t, { config: 'A localhost 1\nB 127.9.9.9 2\nC ::1 3' });
  await t.throwsAsync(plan(t, {}, { http: '0', 'http-host': '0.0.0.0' }), {
    message: /give --secret-file, or --insecure/,
  });
});

test.serial('a secret is one line, however it was saved, and unlike the other', async (t) => {
  for (const content of ['s3 crét', '\ufeff s3 crét \r\n\r\n', Buffer.from('\ufeffs3 crét\r\n', 'utf16le')]) {
    t.is((await plan(t, { 'secret-file': content })).settings.access.secret, 's3 crét');
  }
  await t.throwsAsync(plan(t, { 'secret-file': '\n' }), { message: /is empty$/ });
  await t.throwsAsync(plan(t, { 'secret-file': 'one\ntwo' }), {
    message: /must hold one line of text, and nothing else$/,
  });
  await t.throwsAsync(plan(t, { 'secret-file': 'x', 'peer-secret-file': 'x\n' }), {
    message: /are the same/,
  });
});

test.serial("with only a clients' secret, calling as a peer is no way round it", async (t) => {
  const { settings, warnings } = await plan(t, { 'secret-file': 'one' }, { branch: 'A' });
  t.is(settings.access.peerSecret, 'one');
  t.regex(warnings.join(), /with no peer secret/);
});

test.serial('a connection has only so long to authenticate', async (t) => {
  t.deepEqual(await silence.stranger.rest(), [
    `ERROR unauthorized no AUTH came within ${LIMITS.authenticationSeconds} s`,
  ]);
  t.is(await silence.member.ask('PING'), 'OK');
});
