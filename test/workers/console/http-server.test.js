import { readFileSync } from 'node:fs';
import test from 'ava';
import { startHttpServer } from '../../../dist/workers/console/http-server.js';
import { Monitor } from '../../../dist/workers/monitor/monitor.js';
import { makeCertificate } from '../../support/certificates.js';
import { findProgram, needing } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { getJson, request, scrape } from './request.js';

const PATHS = ['/', '/app.js', '/metrics', '/healthz', '/locks', '/api/overview', '/api/trace?txn=A.1.1'];

/** The HTTP server alone, over two branches that run no engine. `gate` may hold back or fail an answer. */
async function serve(t, { gate = () => undefined, replication = null, ...options } = {}) {
  const status = () => ({ branch: 'A', engine: null, replication });
  const monitor = new Monitor({ now: () => Date.now() * 1000, status });
  const server = await startHttpServer({
    host: '127.0.0.1',
    port: 0,
    members: ['A', 'B'].map((branch) => ({ branch, replica: 1, local: true })),
    ask: async (member, question) => (await gate(member), monitor.answer(question)),
    connect: () => Promise.reject(new Error('no gateway')),
    ...options,
  });
  t.teardown(() => (monitor.close(), server.close()));
  return server;
}

const statusOf = async (url, path, headers, rest) => (await request(url, path, { headers, ...rest })).status;
const statusesOf = async (url, headers) => [
  ...new Set(await Promise.all(PATHS.map((path) => statusOf(url, path, headers)))),
];

test('only its own names and addresses pass as Host', async (t) => {
  const { url, port } = await serve(t, { hostNames: ['Ledger.test'] });
  for (const host of [
    `127.0.0.1:${port}`,
    'localhost:9',
    'LOCALHOST',
    `[::1]:${port}`,
    `ledger.test:${port}`,
  ]) {
    t.deepEqual(await statusesOf(url, { host }), [200], host);
  }
  for (const host of [`other.test:${port}`, 'localhost.other.test', '127.0.0.1.other.test', 'a@localhost']) {
    t.deepEqual(await statusesOf(url, { host }), [403], host);
  }
});

test('requests from another origin are refused, but a link to the page works', async (t) => {
  const { url, port } = await serve(t);
  t.deepEqual(await statusesOf(url, { origin: `http://127.0.0.1:${port}` }), [200]);
  for (const origin of [`http://127.0.0.1:${port + 1}`, `http://localhost:${port}`, 'null']) {
    t.deepEqual(await statusesOf(url, { origin }), [403], origin);
  }
  for (const site of ['same-site', 'cross-site']) {
    t.deepEqual(await statusesOf(url, { 'sec-fetch-site': site, 'sec-fetch-dest': 'iframe' }), [403]);
  }
  const link = { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' };
  t.deepEqual([await statusOf(url, '/', link), await statusOf(url, '/locks', link)], [200, 403]);
});

test('every route needs the secret, as a bearer token or a password', async (t) => {
  const secret = 'sésame: open';
  const { url } = await serve(t, { secret });
  const basic = (pair) => `Basic ${Buffer.from(pair).toString('base64')}`;
  const bearer = `Bearer ${Buffer.from(secret).toString('latin1')}`;
  for (const authorization of [bearer, basic(`anyone:${secret}`), basic(`:${secret}`)]) {
    t.deepEqual(await statusesOf(url, { authorization }), [200], authorization);
  }
  for (const authorization of ['', 'Bearer', `${bearer}x`, basic(`${secret}:`), 'Basic !']) {
    t.deepEqual(await statusesOf(url, { authorization }), [401], authorization);
  }
  t.regex((await request(url, '/')).headers['www-authenticate'], /^Basic /);
});

needing(
  test,
  'openssl',
  findProgram('openssl'),
)("with TLS it answers to its certificate's names", async (t) => {
  const { ca, keyFile } = makeCertificate(scratch(t).folder, 'server', 'IP:127.0.0.1,DNS:bank.test');
  const { url } = await serve(t, { tls: { cert: ca, key: readFileSync(keyFile) } });
  t.regex(url, /^https:/);
  t.is(await statusOf(url, '/healthz', {}, { ca }), 200);
  t.is(await statusOf(url, '/healthz', { host: 'bank.test' }, { ca }), 200);
  t.is(await statusOf(url, '/healthz', { host: 'other.test' }, { ca, servername: 'bank.test' }), 403);
  await t.throwsAsync(request(url.replace('https', 'http'), '/healthz'));
});

test('a real server is read-only, and serves only the files of its page', async (t) => {
  const { url } = await serve(t);
  const page = await request(url, '/');
  t.regex(page.body, /name="demo-token" content=""/);
  t.regex(page.headers['content-security-policy'], /^default-src 'none'/);
  t.notRegex(page.headers['content-security-policy'], /unsafe/);
  for (const path of ['/', '/locks', '/demo/send?pane=0', '/demo/reset']) {
    t.is(await statusOf(url, path, { 'x-demo-token': '' }, { method: 'POST' }), 405, path);
  }
  for (const path of ['/demo/panes', '/../monitor.js', '/%2e%2e/monitor.js', '//', '/%']) {
    t.is(await statusOf(url, path), 404, path);
  }
  t.is(await statusOf(url, '/healthz', {}, { method: 'HEAD' }), 200);
});

test("the demo's routes need the token of its own page", async (t) => {
  const servers = await Promise.all([serve(t, { demo: true }), serve(t, { demo: true })]);
  const pages = await Promise.all(servers.map(({ url }) => request(url, '/')));
  const [own, foreign] = pages.map(({ body }) => /name="demo-token" content="(.+?)"/.exec(body)[1]);
  const { url } = servers[0];
  const post = (path, headers, body) => statusOf(url, path, headers, { method: 'POST', body });
  for (const headers of [{}, { 'x-demo-token': foreign }, { 'x-demo-token': own, origin: servers[1].url }]) {
    t.is(await statusOf(url, '/demo/panes', headers), 403);
    t.is(await post('/demo/send?pane=0', headers, 'BEGIN'), 403);
    t.is(await post('/demo/reset', headers), 403);
  }
  const headers = { 'x-demo-token': own };
  t.is(await post('/demo/reset', headers), 200);
  t.is(await post('/demo/send?pane=7', headers, 'BEGIN'), 404);
  t.is(await post('/demo/send?pane=0', headers, 'BEGIN\nCOMMIT'), 400);
  t.is(await post('/demo/send?pane=0', headers, 'x'.repeat(9000)), 413);
  t.is(await post('/demo/send?pane=0', headers, 'BEGIN'), 503);
});

test('a branch that is down is marked, and has no series but its up', async (t) => {
  const { url } = await serve(t, {
    gate: ({ branch }) => branch === 'B' && Promise.reject(new Error('gone')),
  });
  const health = await request(url, '/healthz');
  t.is(health.status, 503);
  t.deepEqual(JSON.parse(health.body), { ok: false, branches: { A: 'up', B: 'down' } });
  const series = Object.entries(await scrape(url)).filter(([name]) => name.includes('"B"'));
  t.deepEqual(series, [['branchline_up{branch="B"}', 0]]);
});

test('a follower is healthy, and reports its role and lag but no transactions', async (t) => {
  const replication = { replica: 1, role: 'follower', leader: 2, lag: 17 };
  const { url } = await serve(t, { replication });
  t.true((await getJson(url, '/healthz')).ok);
  t.like(await scrape(url), {
    'branchline_leader{branch="A"}': 0,
    'branchline_replication_lag_entries{branch="A"}': 17,
    'branchline_open_transactions{branch="A"}': undefined,
  });
  t.like((await getJson(url, '/api/overview')).members[0], { state: 'up', replication, work: null });
});

test('a frozen branch hangs nothing, is not plied with questions, and is seen to thaw', async (t) => {
  let thaw;
  let asked = 0;
  const frozen = new Promise((resolve) => (thaw = resolve));
  const { url } = await serve(t, { gate: ({ branch }) => branch === 'B' && (asked++, frozen) });
  for (let round = 0; round < 30; round++) {
    t.is((await getJson(url, '/api/overview')).members[1].state, 'silent');
  }
  t.true(asked < 30);
  thaw();
  t.true((await until(() => getJson(url, '/healthz'))).ok);
});

test('a port in use is named', async (t) => {
  const { port } = await serve(t);
  await t.throwsAsync(serve(t, { port }), { message: new RegExp(`port ${port}: it is in use`) });
});
