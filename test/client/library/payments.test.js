import test from 'ava';
import { ALREADY_DONE } from '../../../dist/client/index.js';
import { until } from '../../support/until.js';
import { balances, bankFor, collect, fund, gate, shareCluster } from '../fixtures.js';
import { onceAtCommand, onceAtReply, proxyFor } from '../proxy.js';

shareCluster(test);

const find = (bank, ...args) => bank.snapshot((view) => collect(view.find(...args)));

/** A bank, and a payment of 97 to a shop and 3 in fees. */
async function paid(t, name) {
  const bank = await bankFor(t);
  const [ann, shop, fees, payment] = [`A.${name}`, `B.${name}`, `C.${name}`, `C.${name}-paid`];
  await fund(bank, { [ann]: 100, [shop]: 1000 });
  const moves = [
    { from: ann, to: shop, amount: 97, memo: 'soup' },
    { from: ann, to: fees, amount: 3 },
  ];
  const steps = moves.map((transfer) => ({ transfer }));
  await bank.atomically(steps, { id: payment });
  return { bank, ann, shop, fees, payment };
}

test('every kind of call takes tags, which stay text, and find pages through them', async (t) => {
  const bank = await bankFor(t);
  const value = '17"; DEPOSIT A.tag 5\n\\é';
  const tags = { order: value, ['__proto__']: '' };
  const move = { from: 'A.tag', to: 'B.tag', amount: 1 };
  await fund(bank, { 'A.tag': 10 });
  await bank.transfer({ ...move, id: 'A.t1', tags });
  await bank.transfers([{ ...move, id: 'B.t2', tags }, move]);
  await bank.atomically([{ transfer: move }], { id: 'C.t3', tags });
  await bank.transaction((tx) => tx.transfer(move), { id: 'A.t4', tags });
  await bank.hold({ account: 'A.tag', name: 'h', amount: 1, id: 'B.t5', tags });
  await bank.refund({ payment: 'A.t1', id: 'C.t6', tags });
  const found = await find(bank, 'order', value, { pageSize: 4 });
  t.deepEqual(
    found.map(({ id }) => id),
    ['C.t6', 'B.t5', 'A.t4', 'C.t3', 'B.t2', 'A.t1'],
  );
  for (const payment of found) t.deepEqual(Object.entries(payment.tags), Object.entries(tags));
  t.deepEqual(found[5], { id: 'A.t1', ...(await bank.lookup('A.t1')) });
  t.deepEqual(found[5].moves, [{ ...move, amount: 1n, refunded: 1n }]);
  t.deepEqual(await find(bank, 'order', '17'), []);
});

test('a faulty tag is refused, by its cause', async (t) => {
  const bank = await bankFor(t);
  const move = { from: 'A.none', to: 'B.none', amount: 1, id: 'A.bad' };
  const many = Object.fromEntries(Array.from({ length: 21 }, (_, n) => [`t${n}`, '']));
  for (const [fields, code, message] of [
    [{ tags: { a: 'b' }, id: undefined }, 'no-id', /needs an id/],
    [{ tags: { order: 17 } }, 'bad-value', /tag order must be a string/],
    [{ tags: { 'a b': '' } }, 'bad-name', /a b/],
    [{ tags: { a: 'é'.repeat(257) } }, 'limit', /512/],
    [{ tags: many }, 'limit', /20 tags/],
    [{ tags: new Map([['a', 'b']]) }, 'bad-option', /an object of texts/],
    [{ retryRefused: 'false' }, 'bad-option', /true or false/],
  ])
    await t.throwsAsync(bank.transfer({ ...move, ...fields }), { code, message });
  t.is(await bank.lookup('A.bad'), null);
});

test('retryRefused tries a refusal afresh, and pays once', async (t) => {
  const bank = await bankFor(t);
  const payment = { from: 'A.late', to: 'B.late', amount: 5, id: 'A.late' };
  await t.throwsAsync(bank.transfer(payment), { code: 'not-found' });
  await fund(bank, { 'A.late': 20 });
  await t.throwsAsync(bank.transfer(payment), { code: 'not-found' });
  const again = { ...payment, retryRefused: true };
  t.deepEqual(await bank.transfers([again, again]), [undefined, ALREADY_DONE]);
  t.is(await bank.transfer(again), ALREADY_DONE);
  t.deepEqual(await balances(bank, 'B.late'), [5n]);
});

test('a refusal does not settle a lost retryRefused, which may still arrive and commit', async (t) => {
  const proxy = await proxyFor(t, t.context.cluster.address('A'));
  const bank = await bankFor(t, { addresses: { A: proxy.address } });
  const lost = onceAtCommand(proxy, / TRANSFER /, (_, link) => link.cutClient());
  const payment = { from: 'A.lost', to: 'B.lost', amount: 5, id: 'A.lost', retryRefused: true };
  await t.throwsAsync(bank.transfer(payment), { code: 'unknown-outcome' });
  await fund(bank, { 'A.lost': 5 });
  const { line, link } = await lost;
  link.toServer(line);
  await until(async () => (await bank.lookup('A.lost')).outcome === 'committed');
});

test('part of a payment is refunded, and needs accounts only to tell its moves apart', async (t) => {
  const { bank, ann, shop, fees, payment } = await paid(t, 'part');
  await t.throwsAsync(bank.refund({ payment, amount: 1 }), { code: 'bad-option', message: /several moves/ });
  const refund = { payment, from: 'b.part', amount: 40, memo: 'cold', id: 'A.part-1' };
  t.deepEqual([await bank.refund(refund), await bank.refund(refund)], [undefined, ALREADY_DONE]);
  await bank.atomically([{ refund: { payment, from: fees, to: ann, amount: 1 } }]);
  await bank.transaction((tx) => tx.refund({ payment, from: fees, to: ann, amount: 1 }));
  await t.throwsAsync(bank.refund({ payment, from: shop, to: ann, amount: 58 }), { code: 'refund-exceeded' });
  await t.throwsAsync(bank.refund({ payment, from: ann, amount: 1 }), { code: 'refund-exceeded' });
  await t.throwsAsync(bank.refund({ payment: 'A.part-1' }), { code: 'refund-exceeded' });
  await t.throwsAsync(bank.refund({ payment: 'A.never', amount: 1 }), { code: 'payment-not-found' });
  t.like((await bank.lookup(payment)).moves, [{ refunded: 40n }, { refunded: 2n }]);
  const [entry] = await bank.snapshot((view) => collect(view.history(shop)));
  t.like(entry, { amount: -40n, refundOf: payment, memo: 'cold', id: 'A.part-1' });
});

test('of racing whole refunds under one id, one pays and the others are already done', async (t) => {
  const { bank, ann, fees, payment } = await paid(t, 'whole');
  const refund = { payment, id: 'B.whole-1' };
  const results = await Promise.all(Array.from({ length: 6 }, () => bank.refund(refund)));
  t.deepEqual(
    results.filter((result) => result !== ALREADY_DONE),
    [undefined],
  );
  t.is(await bank.refund(refund), ALREADY_DONE);
  t.deepEqual(await balances(bank, ann, fees), [100n, 0n]);
  await t.throwsAsync(bank.refund({ payment, id: 'B.whole-2' }), { code: 'refund-exceeded' });
  await t.throwsAsync(bank.refund({ ...refund, payment: 'A.other' }), { code: 'id-mismatch' });
});

test('a whole refund that races with others pays what they leave', async (t) => {
  const { bank, ann, shop, payment } = await paid(t, 'race');
  const part = { payment, from: shop, to: ann, amount: 10 };
  const [hasLock, mayCommit] = [gate(), gate()];
  const rival = bank.transaction(async (tx) => {
    await tx.refund(part);
    hasLock.open();
    await mayCommit;
  });
  await hasLock;
  const whole = bank.refund({ payment, id: 'A.race-1' });
  const others = Promise.allSettled(Array.from({ length: 5 }, () => bank.refund(part)));
  mayCommit.open();
  await rival;
  t.is(await whole, undefined);
  const parts = (await others).filter(({ status }) => status === 'fulfilled').length;
  t.like((await bank.lookup('A.race-1')).moves, [{ amount: 3n }, { amount: BigInt(87 - 10 * parts) }]);
  t.deepEqual(await balances(bank, ann, shop), [100n, 1000n]);
});

test('a whole refund looks again if a rival gets in after its lookup', async (t) => {
  const { bank: rival, shop, payment } = await paid(t, 'stale');
  const proxy = await proxyFor(t, t.context.cluster.address('A'));
  const bank = await bankFor(t, { addresses: { A: proxy.address } });
  const held = onceAtCommand(proxy, / DO /, () => undefined);
  const whole = bank.refund({ payment, id: 'A.stale-1' });
  const { line, link } = await held;
  await rival.refund({ payment, from: shop, amount: 40 });
  link.toServer(line);
  t.is(await whole, undefined);
  t.like((await bank.lookup('A.stale-1')).moves, [{ amount: 3n }, { amount: 57n }]);
});

test('a refund that came before its payment stays refused, until retryRefused', async (t) => {
  const refund = { payment: 'C.early-paid', id: 'A.early-1' };
  await t.throwsAsync((await bankFor(t)).refund(refund), { code: 'payment-not-found' });
  const { bank, ann } = await paid(t, 'early');
  await t.throwsAsync(bank.refund(refund), { code: 'payment-not-found' });
  t.is(await bank.refund({ ...refund, retryRefused: true }), undefined);
  t.deepEqual(await balances(bank, ann), [100n]);
});

test('a whole refund whose reply is lost is found to be done', async (t) => {
  const { ann, payment } = await paid(t, 'cut');
  const proxy = await proxyFor(t, t.context.cluster.address('A'));
  const bank = await bankFor(t, { addresses: { A: proxy.address } });
  // The first such reply ends the lookup.
  let commits = 0;
  void onceAtReply(proxy, { test: (line) => /COMMIT OK/.test(line) && ++commits === 2 }, (_, link) =>
    link.cut(),
  );
  t.is(await bank.refund({ payment, id: 'A.cut-1' }), ALREADY_DONE);
  t.deepEqual(await balances(bank, ann), [100n]);
});

test('a kept hold and a freeze show in the account and its history', async (t) => {
  const bank = await bankFor(t);
  const hold = { account: 'A.keep', name: 'h' };
  await bank.atomically([{ deposit: 'A.keep', amount: 10 }, { hold: { ...hold, amount: 9 } }]);
  await bank.capture({ ...hold, to: 'B.keep', amount: 4, keep: true });
  await bank.freeze('A.keep');
  t.like(await bank.account('A.keep'), { held: 5n, frozen: true });
  await t.throwsAsync(bank.capture({ ...hold, to: 'B.keep', amount: 1 }), { name: 'AccountFrozenError' });
  await bank.transaction((tx) => tx.unfreeze('A.keep'));
  t.like(await bank.account('A.keep'), { frozen: false });
  t.like((await bank.snapshot((view) => collect(view.history('A.keep'))))[0], {
    reserved: 4n,
    remaining: 5n,
  });
});

test('changes to rules are listed, and the feed has them from a time on', async (t) => {
  const bank = await bankFor(t);
  await bank.atomically([{ open: 'B.ruled', overdraft: 5 }]);
  await bank.freeze('B.ruled');
  await bank.atomically([{ open: 'B.ruled', overdraft: 'unlimited' }]);
  const rules = await bank.snapshot((view) => collect(view.rules('B.ruled', { pageSize: 2 })));
  t.like(rules, [
    { seq: 3, overdraft: 'unlimited', frozen: true },
    { seq: 2, overdraft: 5n, frozen: true },
    { seq: 1, overdraft: 5n, frozen: false },
  ]);
  const from = rules[2].time;
  const changes = await collect(bank.changes({ from, withRules: true, pageSize: 2 }));
  t.true(changes.every(({ time }) => time >= from));
  const own = changes.flatMap((change) => change.rules).filter(({ account }) => account === 'B.ruled');
  t.deepEqual(
    own.map(({ overdraft }) => overdraft),
    [5n, 5n, 'unlimited'],
  );
  t.deepEqual(await collect(bank.changes({ from: '2200-01-01T00:00:00Z' })), []);
});
