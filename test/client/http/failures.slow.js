import { once } from 'node:events';
import { connect as dial } from 'node:net';
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { bankFor } from '../fixtures.js';
import { onceAtCommand, proxyFor } from '../proxy.js';
import { gatewayFor, gist } from './api.js';

async function setUp(t) {
  const cluster = await clusterFor(t, { mode: 'processes', branches: ['A', 'B', 'C'], data: true });
  const other = await gatewayFor(t, cluster.configFile);
  const fund = () =>
    other.post('/v1/transactions', { steps: [{ deposit: 'A.ann', amount: '1000' }] }, 'fund');
  await until(async () => (await fund()).status === 201);
  return { cluster, other };
}

/** A gateway whose only way in is a proxy before A. */
async function watchedGateway(t, cluster) {
  const proxy = await proxyFor(t, cluster.address('A'));
  const config = scratch(t).write('config.txt', `A 127.0.0.1 ${proxy.address.port}\n`);
  return { proxy, api: await gatewayFor(t, config) };
}

test.serial('a payment whose gateway is killed is paid once', async (t) => {
  const { cluster, other } = await setUp(t);
  for (const expected of ['201', '201 replayed']) {
    const { proxy, api } = await watchedGateway(t, cluster);
    // First it dies before the ledger has the payment, and then between the commit and its reply.
    void onceAtCommand(proxy, / DO /, (line, link) => {
      if (expected === '201') return api.program.kill();
      proxy.onReply = () => undefined;
      link.toServer(line);
      void until(async () => (await other.balance('B.bob')) === '20').then(() => api.program.kill());
    });
    await t.throwsAsync(api.pay('A.ann', 'B.bob', '10', expected));
    t.is(gist(await other.pay('A.ann', 'B.bob', '10', expected)), expected);
  }
  t.is(await other.balance('B.bob'), '20');
});

test.serial('payments whose branch is killed are paid once', async (t) => {
  const { cluster, other } = await setUp(t);
  const { proxy, api } = await watchedGateway(t, cluster);
  const keys = Array.from({ length: 40 }, (_, index) => `order-${index}`);
  await api.get('/v1/accounts');
  void onceAtCommand(proxy, / DO /, (line, link) => {
    link.toServer(line);
    void cluster.kill('A');
  });
  const first = await Promise.all(keys.map((key) => api.pay('A.ann', 'B.bob', '1', key)));
  t.true(first.some(({ status }) => status === 504));
  t.deepEqual(
    first.filter(({ status }) => ![201, 503, 504].includes(status)),
    [],
  );
  await cluster.start('A');
  await cluster.linked();
  const second = await Promise.all(keys.map((key) => other.pay('A.ann', 'B.bob', '1', key)));
  for (const [index, { status }] of first.entries()) {
    const allowed = { 201: ['201 replayed'], 503: ['201'], 504: ['201', '201 replayed'] }[status];
    t.true(allowed.includes(gist(second[index])), `${status}, then ${gist(second[index])}`);
  }
  t.is(await other.balance('B.bob'), '40');
});

test.serial('an account is read while another branch is down', async (t) => {
  const { cluster } = await setUp(t);
  await cluster.kill('C');
  const api = await gatewayFor(t, cluster.configFile);
  for (const path of ['/A.ann', '/A.ann/entries', '/A.ann/holds', '/A.ann/rules', '?prefix=A.'])
    t.is((await api.get(`/v1/accounts${path}`)).status, 200, path);
  const down = await api.get('/v1/accounts/C.any');
  t.is(gist(down), '503 unavailable');
  t.is(down.headers.get('Retry-After'), '1');
  const bank = await bankFor(t, { addresses: cluster.addresses });
  t.is(await bank.snapshot((view) => view.balance('A.ann'), { on: ['B', 'A'] }), 1000n);
  await t.throwsAsync(
    bank.snapshot((view) => view.balance('A.ann'), { on: ['B'] }),
    { name: 'RequestError' },
  );
  await t.throwsAsync(
    bank.snapshot(() => 1, { on: 'A' }),
    { code: 'bad-option' },
  );
  t.regex((await runMain(['statement', 'A.ann', '--config', cluster.configFile])).stdout, /,1000,1000,/);

  const idler = dial(new URL(api.url).port, '127.0.0.1').setEncoding('utf8');
  idler.write('GET /health HTTP/1.1\r\n');
  t.regex((await once(idler, 'data'))[0], /^HTTP\/1.1 408/);
});
