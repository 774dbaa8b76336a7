import { once } from 'node:events';
import { readFileSync, renameSync } from 'node:fs';
import { request } from 'node:http';
import { get } from 'node:https';
import test from 'ava';
import { resolveCluster } from '../../../dist/client/connection/endpoints.js';
import { Callers } from '../../../dist/client/http/callers.js';
import { referencePage } from '../../../dist/client/http/reference-page.js';
import { makeCertificate } from '../../support/certificates.js';
import { clusterFor } from '../../support/cluster.js';
import { findProgram, needing } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { collect, holdLock, shareCluster, untilWaiters } from '../fixtures.js';
import { onceAtCommand, proxyFor } from '../proxy.js';
import { eventsOf, gatewayFor, gist, urlOf } from './api.js';

shareCluster(test, { flags: ['--threads', '1', '--print-balances', 'none', '--api', '0'] });

async function statusOf(sent) {
  const [response] = await once(sent, 'response');
  sent.destroy();
  return response.statusCode;
}

test('SIGTERM ends streams, answers the requests under way, and exits with 0', async (t) => {
  const { cluster } = t.context;
  const api = await gatewayFor(t, cluster.configFile);
  t.regex(api.url, /^http:\/\/127\.0\.0\.1:/);
  await api.post('/v1/transactions', { steps: [{ deposit: 'A.slow', amount: '5' }] }, 'fund');
  const stream = await fetch(`${api.url}/v1/changes`, { headers: { Accept: 'text/event-stream' } });
  const holder = await holdLock(cluster, 'A.slow');
  const payment = api.pay('A.slow', 'B.other', '1', 'slow');
  await untilWaiters(cluster, 'A.slow', 1);
  api.program.signal('SIGTERM');
  await collect(eventsOf(stream));
  await t.throwsAsync(api.get('/health'));
  await holder.run('ABORT');
  t.is(gist(await payment), '201');
  t.is((await api.program.exited).code, 0);
  t.true(api.program.logs.some((line) => /^POST \/v1\/payments 201 \d+ ms$/.test(line)));
});

test('a fresh payment costs one line, and a repeat that cannot run never says that nothing was paid', async (t) => {
  const proxy = await proxyFor(t, t.context.cluster.address('A'));
  const api = await gatewayFor(t, scratch(t).write('config.txt', `A 127.0.0.1 ${proxy.address.port}\n`));
  const deposit = async (key) =>
    gist(await api.post('/v1/transactions', { steps: [{ deposit: 'B.line', amount: '5' }] }, key));
  const [verbs, usual] = [[], proxy.onCommand];
  proxy.onCommand = (line, link) => (verbs.push(line.split(' ')[1]), usual(line, link));
  t.is(await deposit('one line'), '201');
  t.deepEqual(
    verbs.filter((verb) => verb !== 'PING' && verb !== 'STATUS'),
    ['DO'],
  );
  for (const [key, expected] of Object.entries({ 'one line': '504 unknown-outcome', unsent: '503 idle' })) {
    void onceAtCommand(proxy, / DO /, (line, link) => link.toClient(`${line.split(' ')[0]} ABORTED idle`));
    t.is(await deposit(key), expected);
  }
});

test("a gateway never uses its environment's secret", async (t) => {
  const env = { BRANCHLINE_SECRET: 'the secret of this test' };
  const cluster = await clusterFor(t, { branches: ['A'], env, secret: env.BRANCHLINE_SECRET });
  const api = await gatewayFor(t, cluster.configFile, [], { env });
  t.is(gist(await api.get('/v1/accounts')), '401 unauthorized');
  t.is(gist(await api.get('/health')), '200');
  const headers = { Host: 'ledger.example', Authorization: `Bearer ${env.BRANCHLINE_SECRET}` };
  t.is(await statusOf(request(`${api.url}/v1/accounts`, { headers }).end()), 200);
  await cluster.kill();
  await until(async () => gist(await api.get('/health')) === '503 unavailable');
});

test('an open cluster is not served under a foreign name, and an endless body is cut off', async (t) => {
  const url = `${await urlOf(t.context.cluster.server())}/v1/accounts`;
  t.is(await statusOf(request(url, { headers: { Host: 'elsewhere.example' } }).end()), 403);
  const endless = request(url, { method: 'POST', headers: { 'Content-Type': 'application/json' } });
  endless.write(' '.repeat(2 ** 20 + 1));
  t.is(await statusOf(endless), 413);
});

test('past the bound on secrets, an idle one makes room, and a busy one does not', async (t) => {
  const callers = new Callers(await resolveCluster({ addresses: t.context.cluster.addresses }), 2);
  t.teardown(() => callers.close());
  const [busy, idle] = [await callers.admit('one'), await callers.admit('two')];
  busy.requests++;
  (await callers.admit('three')).requests++;
  await t.throwsAsync(idle.bank.members(), { code: 'closed' });
  await t.throwsAsync(callers.admit('four'), { code: 'unavailable' });
  t.is(await callers.admit('one'), busy);
});

test('the reference page has every route, fetches nothing, and keeps text as text', async (t) => {
  const url = await urlOf(t.context.cluster.server());
  const document = await (await fetch(`${url}/openapi.json`)).json();
  const page = await (await fetch(`${url}/docs`)).text();
  for (const path of Object.keys(document.paths)) t.true(page.includes(` ${path}<`), path);
  t.notRegex(page, /<script|<link|src=|https?:/);
  document.info.description = '<script>alert(1)</script>';
  t.regex(`${referencePage(document)}`, /&lt;script&gt;/);
});

needing(
  test,
  'openssl',
  findProgram('openssl'),
)("--api has the server's certificate, and follows its renewal", async (t) => {
  const { folder } = scratch(t);
  const [old, renewed] = ['old', 'new'].map((name) => makeCertificate(folder, name));
  const flags = ['--tls-cert', old.certFile, '--tls-key', old.keyFile, '--api', '0'];
  const cluster = await clusterFor(t, { branches: ['A'], flags, ca: old.ca });
  const url = `${await urlOf(cluster.server())}/v1/accounts`;
  t.is(await statusOf(get(url, { ca: old.ca, agent: false })), 200);
  renameSync(renewed.keyFile, old.keyFile);
  renameSync(renewed.certFile, old.certFile);
  await until(
    async () => (await statusOf(get(url, { ca: readFileSync(old.certFile), agent: false }))) === 200,
  );
});
