import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import test from 'ava';
import { idFor } from '../../../dist/client/http/idempotency.js';
import { clusterFor, launchCluster } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { bankFor, collect } from '../fixtures.js';
import { clientOf, eventsOf, gist, makeKeys, urlOf } from './api.js';

const folder = mkdtempSync(join(tmpdir(), 'branchline-'));
let admin, shop, reader, keys, cluster;

test.before(async (t) => {
  keys = await makeKeys(folder, {
    admin: '--can admin',
    shop: '--can pay --accounts shop-',
    reader: '--can read',
  });
  const flags = ['--keys-file', keys.file, '--api', '0', '--threads', '1', '--print-balances', 'none'];
  t.context.cluster = cluster = await launchCluster({
    branches: ['A', 'B', 'C'],
    flags,
    secret: keys.secrets.admin,
  });
  const url = await urlOf(cluster.server());
  [admin, shop, reader] = Object.values(keys.secrets).map((secret) => clientOf(url, secret));
  await admin.post('/v1/accounts', { name: 'A.world', currency: 'USD/2', overdraft: 'unlimited' });
});

test.after.always(async () => {
  await cluster?.stop();
  rmSync(folder, { recursive: true });
});

async function open(balances) {
  for (const [name, amount] of Object.entries(balances)) {
    await admin.post('/v1/accounts', { name, currency: 'USD/2' });
    if (amount > 0) await admin.pay('A.world', name, `${amount}`, `fund ${name}`);
  }
}

test('the id of an idempotency key never changes', (t) => {
  t.is(idFor('shop', 'order-17', ['A', 'B', 'C']), 'A.@shop:17c73f0b8a45ee17524456191f8e6db8');
});

test('of rivals that open one account, one gets 201, and the others 200 or 409', async (t) => {
  const currencies = Array.from({ length: 12 }, (_, index) => (index % 2 ? 'EUR/2' : 'GBP/2'));
  const answers = await Promise.all(
    currencies.map((currency) => admin.post('/v1/accounts', { reference: 'auth0|1/é', currency })),
  );
  t.deepEqual(answers.map(({ status }) => status).sort(), [
    ...Array(5).fill(200),
    201,
    ...Array(6).fill(409),
  ]);
  const { body, headers } = answers.find(({ status }) => status === 201);
  t.deepEqual((await reader.get(headers.get('Location'))).body, body);
  t.deepEqual((await reader.get(`/v1/accounts?reference=${encodeURIComponent('auth0|1/é')}`)).body, {
    data: [body],
    next: null,
  });
  t.is(gist(await admin.post('/v1/accounts', { name: body.name, overdraft: '5' })), '409 account-exists');
});

test('PATCH changes only the rules that it is given, and RULES says who did', async (t) => {
  await open({ 'B.ruled': 0 });
  const patch = async (rules) => (await admin.patch('/v1/accounts/b.ruled', rules)).body;
  t.like(await patch({ frozen: true }), { name: 'B.ruled', frozen: true, closed: false });
  t.like(await patch({ closed: true }), { frozen: true, closed: true });
  t.like(await patch({ overdraft: '7' }), { overdraft: '7', closed: true });
  t.is(gist(await admin.post('/v1/accounts', { name: 'B.ruled' })), '409 closed');
  t.like(await patch({ closed: false, frozen: false }), { overdraft: '7', closed: false, frozen: false });
  t.is(gist(await admin.patch('/v1/accounts/B.nobody', { overdraft: '1' })), '404 not-found');
  const changes = await reader.all('/v1/accounts/B.ruled/rules?limit=2');
  t.deepEqual(
    changes.map(({ seq, by }) => [seq, by]),
    [7, 6, 5, 4, 3, 2, 1].map((seq) => [seq, 'admin']),
  );
  t.deepEqual(await reader.all('/v1/accounts/B.ruled/rules?until=2000-01-01T00:00:00Z'), []);
});

test('a repeat gets the first answer, and another request under its key gets 422', async (t) => {
  await open({ 'B.ann': 100, 'C.bob': 0 });
  const first = await admin.pay('B.ann', 'C.bob', '60', 'say "hi"', { order: '1' });
  t.is(gist(first), '201');
  t.like(first.body, { by: 'admin', tags: { order: '1' }, moves: [{ amount: '60', refunded: '0' }] });
  await admin.post(`/v1/payments/${first.body.id}/refunds`, { amount: '10' }, 'part');
  const again = await admin.pay('B.ann', 'C.bob', '60', '"say \\"hi\\""', { order: '1' });
  t.is(gist(again), '201 replayed');
  t.deepEqual(again.body, first.body);
  t.is((await reader.get(first.headers.get('Location'))).body.moves[0].refunded, '10');
  t.is(gist(await admin.pay('A.world', 'C.bob', '60', 'say "hi"', { order: '1' })), '422 id-mismatch');

  const refused = await admin.pay('B.ann', 'C.bob', '500', 'too much');
  t.is(gist(refused), '409 negative-balance');
  t.is(refused.body.account, 'B.ann');
  t.is(refused.headers.get('Content-Type'), 'application/problem+json');
  await admin.pay('A.world', 'B.ann', '1000', 'top-up');
  const replayed = await admin.pay('B.ann', 'C.bob', '500', 'too much');
  t.is(gist(replayed), '409 negative-balance replayed');
  t.deepEqual(replayed.body, refused.body);
  t.is(await reader.balance('C.bob'), '50');
});

test('a whole refund is made once, and its refusal is remembered', async (t) => {
  await open({ 'B.buyer': 100, 'C.seller': 0, 'A.fees': 0 });
  const moves = [
    { from: 'B.buyer', to: 'C.seller', amount: '100' },
    { from: 'C.seller', to: 'A.fees', amount: '3' },
  ];
  const path = `/v1/payments/${(await admin.post('/v1/payments', { moves }, 'sale')).body.id}/refunds`;
  await admin.patch('/v1/accounts/C.seller', { frozen: true });
  t.is(gist(await admin.post(path, undefined, 'whole-1')), '409 frozen');
  await admin.patch('/v1/accounts/C.seller', { frozen: false });
  t.is(gist(await admin.post(path, {}, 'whole-1')), '409 frozen replayed');
  const copies = await Promise.all([1, 2, 3, 4].map(() => admin.post(path, {}, 'whole-2')));
  t.deepEqual(copies.map(gist).sort(), ['201', ...Array(3).fill('201 replayed')]);
  t.is(gist(await admin.post(path, {}, 'whole-2')), '201 replayed');
  t.is(gist(await admin.post(path, { memo: 'other' }, 'whole-2')), '422 id-mismatch');
  t.is(gist(await admin.post(path, { from: 'A.fees' }, 'whole-2')), '422 id-mismatch');
  t.is(gist(await admin.post(path, {}, 'whole-3')), '409 refund-exceeded');
  t.is(gist(await admin.post(path, {}, 'whole-3')), '409 refund-exceeded replayed');
  t.is(gist(await admin.post('/v1/payments/A.none/refunds', {}, 'whole-4')), '404 payment-not-found');
  t.is(await reader.balance('B.buyer'), '100');
});

test("a refund's key holds what was asked, not what that came to", async (t) => {
  await open({ 'B.early': 100, 'C.late': 0 });
  const path = `/v1/payments/${idFor('admin', 'late sale', ['A', 'B', 'C'])}/refunds`;
  const refund = async (body, key) => gist(await admin.post(path, body, key));
  const early = () => Promise.all([refund({}, 'early all'), refund({ amount: '3' }, 'early part')]);
  t.deepEqual(await early(), Array(2).fill('404 payment-not-found'));
  await admin.pay('B.early', 'C.late', '100', 'late sale');
  t.deepEqual(await early(), Array(2).fill('404 payment-not-found replayed'));
  t.is(await refund({ amount: '40' }, 'forty'), '201');
  t.is(await refund({}, 'forty'), '422 id-mismatch');
  t.is(await refund({}, 'sixty'), '201');
  t.is(await refund({ amount: '60' }, 'sixty'), '422 id-mismatch');
  t.is(await reader.balance('B.early'), '100');
});

test('holds are placed, listed, captured and voided', async (t) => {
  await open({ 'B.holder': 100, 'C.payee': 0 });
  const holds = '/v1/accounts/B.holder/holds';
  for (const name of ['a+1', 'b/2', 'c']) await admin.post(holds, { name, amount: '20', seconds: 900 }, name);
  t.deepEqual(
    (await reader.all(`${holds}?limit=1`)).map(({ name }) => name),
    ['a+1', 'b/2', 'c'],
  );
  const capture = await admin.post(
    `${holds}/a+1/capture`,
    { to: 'C.payee', amount: '5', keep: true },
    'take',
  );
  t.like(capture.body.moves, [{ from: 'B.holder', amount: '5' }]);
  t.is(gist(await admin.post(`${holds}/b%2F2/void`, undefined, 'free')), '201');
  t.is(gist(await admin.post(`${holds}/c/void`, '', 'free c')), '201');
  t.is(gist(await admin.post(`${holds}/c/void`, {}, 'free again')), '409 hold-settled');
  t.is(gist(await admin.post(`${holds}/d/void`, {}, 'free d')), '404 hold-not-found');
  t.like((await reader.get('/v1/accounts/B.holder')).body, { balance: '95', held: '15', available: '80' });
});

test('a batch has a result for each transfer, and shares its keys with single payments', async (t) => {
  await open({ 'B.boss': 10, 'C.hand': 0 });
  const transfer = (amount, idempotencyKey, from = 'B.boss') => ({
    from,
    to: 'C.hand',
    amount,
    idempotencyKey,
  });
  const { id } = (await admin.pay('B.boss', 'C.hand', '1', 'wage-0')).body;
  const transfers = [
    transfer('1', 'wage-0'),
    transfer('9', 'wage-1'),
    transfer('1', 'wage-2'),
    transfer('2', 'wage-1'),
    transfer('1', 'wage-3', 'boss'),
    transfer('1', 'wage-2'),
  ];
  t.like((await admin.post('/v1/batches', { transfers })).body.data, [
    { status: 201, id, replayed: true },
    { status: 201, replayed: undefined },
    { status: 409, code: 'negative-balance', account: 'B.boss', replayed: undefined },
    { status: 422 },
    { status: 400, code: 'bad-name' },
    { status: 409, code: 'negative-balance', account: 'B.boss', replayed: true },
  ]);
});

test('lists page to their ends, and read the past', async (t) => {
  await open({ 'C.l+1': 5, 'A.l+2': 0, 'A.l+3': 0 });
  await delay(2);
  const { time } = (await admin.pay('A.world', 'C.l+1', '1', 'l-1', { list: 'a b' })).body;
  await admin.pay('A.world', 'C.l+1', '2', 'l-2', { list: 'a b' });
  const before = new Date(Date.parse(time) - 1).toISOString();
  const column = async (path, pick) => (await reader.all(`${path}&limit=1`)).map(pick);
  t.deepEqual(await column('/v1/accounts?prefix=l%2B', ({ name }) => name), ['A.l+2', 'A.l+3', 'C.l+1']);
  t.deepEqual(await column('/v1/accounts?contains=L%2B', ({ name }) => name), ['A.l+2', 'A.l+3', 'C.l+1']);
  t.deepEqual(await column(`/v1/accounts?prefix=C.l%2B&at=${before}`, ({ balance }) => balance), ['5']);
  t.deepEqual(await column(`/v1/accounts/C.l+1/entries?from=${time}`, ({ amount }) => amount), ['2', '1']);
  t.deepEqual(await column('/v1/payments?tag=list&value=a+b', ({ moves }) => moves[0].amount), ['2', '1']);
  t.like((await reader.get(`/v1/accounts/C.l+1?at=${before}`)).body, { balance: '5', available: undefined });
});

test('totals keep every digit', async (t) => {
  const amount = `${2n ** 100n + 1n}`;
  const steps = [
    { open: 'A.mint', currency: 'ETH/18', overdraft: 'unlimited' },
    { open: 'B.whale', currency: 'ETH/18' },
    { transfer: { from: 'A.mint', to: 'B.whale', amount } },
  ];
  t.is(gist(await admin.post('/v1/transactions', { steps }, 'mint')), '201');
  const ether = async (query) =>
    (await reader.get(`/v1/totals${query}`)).body.data.find(({ currency }) => currency === 'ETH/18');
  t.deepEqual(await ether(''), { currency: 'ETH/18', debits: amount, credits: amount });
  t.like(await ether('?at=2000-01-01T00:00:00Z'), { debits: '0', credits: '0' });
});

test('a faulty request gets its status, and says what is wrong', async (t) => {
  const move = { from: 'A.world', to: 'A.x', amount: '1' };
  const pay = (body, key = 'faulty') => admin.post('/v1/payments', body, key);
  const number = { ...move, amount: 1 };
  const cases = [
    [pay({ moves: [number] }), 400, /^moves.0.amount: must be a string of digits/],
    [pay({ moves: [{ ...move, amount: '1.5' }] }), 400, /digits/],
    [pay({ moves: [{ ...move, amount: '0' }] }), 400, /amount/],
    [pay({ moves: [move], id: 'A.1' }), 400, /"id"/],
    [pay({ moves: [{ ...move, to: 'A.x 1; DEPOSIT A.x' }] }), 400, /letters, digits/],
    [pay({ moves: [move] }, 'k'.repeat(256)), 400, /Idempotency-Key/],
    [admin.post('/v1/payments', { moves: [move] }), 400, /Idempotency-Key/],
    [pay('{"moves":'), 400, /JSON/],
    [admin.post('/v1/batches', { transfers: Array(100_000).fill({}) }), 400, /at most 10000 transfers/],
    [pay(`{"moves":[],"tags":{"__proto__":"x"}}`), 400, /__proto__/],
    [pay(undefined), 400, /^moves/],
    [pay({ moves: [{ ...move, memo: 'x'.repeat(2 ** 20) }] }), 413, /1048576 bytes/],
    [admin.post('/v1/transactions', { steps: [{ deposit: 'A.x', amount: 1 }] }, 'k'), 400, /^steps.0.amount/],
    [
      admin.send('POST', '/v1/accounts', 'name=A.x', { 'Content-Type': 'text/plain' }),
      415,
      /application\/json/,
    ],
    [admin.post('/v1/accounts', {}), 400, /name or reference/],
    [admin.get('/v1/accounts?prefx=a'), 400, /"prefx"/],
    [admin.get('/v1/accounts?limit=10001'), 400, /^limit/],
    [admin.get('/v1/accounts/A.world/entries?cursor=x'), 400, /cursor/],
    [admin.get('/v1/accounts/A.world?at=noon'), 400, /noon/],
    [admin.get('/v1/changes?cursor=x'), 400, /cursor/],
    [admin.get('/v1/accounts/A.nobody/entries'), 404, /A.nobody/],
    [admin.get('/v1/payments/A.none'), 404, /A.none/],
    [admin.get('/v2'), 404, /\/docs/],
    [admin.send('DELETE', '/v1/accounts/A.world'), 405, /DELETE/],
  ];
  for (const [answer, status, detail] of cases) {
    const { body } = await answer;
    t.is(body.status, status, body.detail);
    t.regex(body.detail, detail);
  }
});

test('the cluster judges each secret: 401 for a wrong one, and 403 past its rights', async (t) => {
  await open({ 'B.shop-till': 10, 'C.other': 10 });
  for (const secret of [undefined, 'wrong']) {
    const answer = await clientOf(admin.url, secret).get('/v1/accounts/A.world');
    t.is(gist(answer), '401 unauthorized');
    t.is(answer.headers.get('WWW-Authenticate'), 'Bearer');
  }
  const denied = await Promise.all([
    reader.pay('C.other', 'B.shop-till', '1', 'k'),
    shop.pay('C.other', 'B.shop-till', '1', 'k'),
    shop.get('/v1/accounts/C.other'),
    shop.patch('/v1/accounts/B.shop-till', { overdraft: '5' }),
    shop.post('/v1/transactions', { steps: [{ deposit: 'B.shop-till', amount: '1' }] }, 'k'),
  ]);
  t.deepEqual(denied.map(gist), Array(5).fill('403 unauthorized'));
  // Each key has idempotency keys of its own.
  const theirs = await admin.pay('C.other', 'B.shop-till', '4', 'shared');
  t.like(await shop.pay('B.shop-till', 'C.other', '1', 'shared'), { status: 201, body: { by: 'shop' } });
  t.is(gist(await shop.post(`/v1/payments/${theirs.body.id}/refunds`, { amount: '1' }, 'some')), '201');
  t.is(gist(await shop.post(`/v1/payments/${theirs.body.id}/refunds`, {}, 'rest')), '201');
  t.is(gist(await shop.post('/v1/accounts', { name: 'A.shop-new' })), '201');
  t.is(await shop.balance('B.shop-till'), '9');
  for (const secret of Object.values(keys.secrets)) t.false(cluster.server().stderr.includes(secret));
});

test('a key that is renamed pays under its new name', async (t) => {
  const { file, secrets } = await makeKeys(scratch(t).folder, { before: '--can admin' });
  const flags = ['--keys-file', file, '--api', '0'];
  const own = await clusterFor(t, { branches: ['A'], flags, secret: secrets.before });
  const api = clientOf(await urlOf(own.server()), secrets.before);
  const deposit = (key) => api.post('/v1/transactions', { steps: [{ deposit: 'A.x', amount: '1' }] }, key);
  t.is((await deposit('one')).body.id, idFor('before', 'one', ['A']));
  writeFileSync(file, readFileSync(file, 'utf8').replace('"before"', '"after"'));
  let count = 0;
  await until(async () => (await deposit(`try ${count++}`)).body.by === 'after');
  t.is((await deposit('two')).body.id, idFor('after', 'two', ['A']));
});

test('a limited key reads on past pages that hold nothing of its own', async (t) => {
  await open({ 'A.noise': 0, 'B.shop-quiet': 0 });
  const transfers = Array.from({ length: 5000 }, (_, index) => ({
    from: 'A.world',
    to: 'A.noise',
    amount: '1',
    tags: { noise: 'yes' },
    idempotencyKey: `noise-${index}`,
  }));
  await admin.pay('A.world', 'B.shop-quiet', '1', 'before the noise', { noise: 'yes' });
  t.is(
    (await admin.post('/v1/batches', { transfers })).body.data.filter(({ status }) => status === 201).length,
    5000,
  );
  const { id } = (await admin.pay('A.world', 'B.shop-quiet', '2', 'after the noise')).body;
  const bank = await bankFor(t, { secret: keys.secrets.shop });
  const quiet = (changes) =>
    changes.flatMap(({ entries }) => entries).filter(({ account }) => account === 'B.shop-quiet').length;
  t.is(quiet(await shop.all('/v1/changes?from=2000-01-01T00:00:00Z')), 2);
  t.is(quiet(await collect(bank.changes({ from: new Date(0) }))), 2);
  t.is((await shop.all('/v1/payments?tag=noise&value=yes')).length, 1);
  await bank.refund({ payment: id });
  t.like(await bank.lookup(id), { by: 'admin', moves: [{ refunded: 2n }] });
});

test('a stream resumes behind Last-Event-ID, and ends when its key is removed', async (t) => {
  await open({ 'B.watched': 0 });
  const secret = (
    await runMain(['keys', 'add', 'watcher', '--file', keys.file, '--can', 'read', '--accounts', 'watched'])
  ).stdout.trim();
  const watcher = clientOf(admin.url, secret);
  await until(async () => (await watcher.get('/v1/totals')).status === 200);
  const stream = async (more) => {
    const headers = { Authorization: `Bearer ${secret}`, Accept: 'text/event-stream', ...more };
    return eventsOf(await fetch(`${admin.url}/v1/changes?cursor=start`, { headers }));
  };
  const first = await stream();
  for (const amount of ['1', '2']) await admin.pay('A.world', 'B.watched', amount, `watched-${amount}`);
  const { value: event } = await first.next();
  t.like(JSON.parse(event.data), { cursor: event.id, entries: [{ amount: '1' }] });
  await first.return();
  const second = await stream({ 'Last-Event-ID': event.id });
  t.like(JSON.parse((await second.next()).value.data), { entries: [{ amount: '2' }] });
  await runMain(['keys', 'remove', 'watcher', '--file', keys.file]);
  const [last] = await collect(second);
  t.like([last.event, JSON.parse(last.data)], ['problem', { status: 401 }]);
  t.is(gist(await watcher.get('/v1/totals')), '401 unauthorized');
});

test("a payment's refunds are listed in pages, however much lies between them", async (t) => {
  await open({ 'A.buyer': 5000, 'B.seller': 0, 'C.courier': 0 });
  const move = (to, amount) => ({ from: 'A.buyer', to, amount });
  const moves = [move('B.seller', '50'), move('C.courier', '9'), move('B.seller', '50')];
  const { id } = (await admin.post('/v1/payments', { moves }, 'with refunds')).body;
  const other = (await admin.pay('A.buyer', 'B.seller', '7', 'another with refunds')).body.id;
  const refund = (payment, from, amount) =>
    admin.post(
      `/v1/payments/${payment}/refunds`,
      { from, to: 'A.buyer', amount },
      `refund ${from} ${amount}`,
    );
  const first = (await refund(id, 'B.seller', '60')).body.id;
  const transfers = Array.from({ length: 2100 }, (_, index) => ({
    ...move('B.seller', '1'),
    idempotencyKey: `between ${index}`,
  }));
  await admin.post('/v1/batches', { transfers });
  await refund(other, 'B.seller', '7');
  await refund(id, 'B.seller', '5');
  await refund(id, 'C.courier', '9');

  const { body } = await reader.get(`/v1/payments/${id}/refunds`);
  t.deepEqual([body.data.length, typeof body.next], [1, 'string']);
  for (const limit of [1, 100]) {
    const all = await reader.all(`/v1/payments/${id}/refunds?limit=${limit}`);
    t.deepEqual(
      all.map(({ from, amount }) => `${from} ${amount}`),
      ['B.seller 5', 'B.seller 60', 'C.courier 9'],
    );
    t.like(all[1], { id: first, to: 'A.buyer', by: 'admin' });
  }
  t.is(gist(await shop.get(`/v1/payments/${id}/refunds`)), '404 payment-not-found');
});

test('balances follow each entry of a period, and are sampled when there are many', async (t) => {
  await open({ 'B.plotted': 5 });
  const balances = async (query = '') => (await reader.get(`/v1/accounts/B.plotted/balances?${query}`)).body;
  const [{ time }] = (await balances()).data;
  await until(() => Date.now() > Date.parse(time) + 1);
  await admin.pay('B.plotted', 'A.world', '2', 'plotted');
  const from = new Date(Date.parse(time) + 1).toISOString();
  t.like(await balances(`from=${from}`), {
    data: [{ time: from, balance: '5' }, { balance: '3' }],
    sampled: false,
  });
  t.deepEqual((await balances(`until=${time}`)).data, [{ time, balance: '5' }]);

  const moves = Array(500).fill({ from: 'A.world', to: 'B.plotted', amount: '1' });
  await admin.post('/v1/payments', { moves }, 'plotted often');
  const { data, sampled } = await balances();
  t.deepEqual([sampled, data.length, data[0].balance, data.at(-1).balance], [true, 240, '5', '503']);
  t.is(gist(await reader.get('/v1/accounts/B.nobody/statement')), '404 not-found');
});
