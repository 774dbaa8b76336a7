import test from 'ava';
import { connect } from '../../../dist/client/index.js';
import { clusterFor } from '../../support/cluster.js';
import { balances, bankFor, collect, fund, holdLock, shareCluster } from '../fixtures.js';

shareCluster(test, { branches: ['A', 'B', 'C', 'lists', 'big'] });

test('a snapshot begun on any branch right after a commit sees it', async (t) => {
  const entries = Object.entries(t.context.cluster.addresses);
  const banks = await Promise.all(entries.map(([name, at]) => bankFor(t, { addresses: { [name]: at } })));
  await fund(banks[0], { 'A.fresh': 100 });
  for (let moved = 1n; moved <= 50n; moved++) {
    await banks[moved % 5n].transfer({ from: 'A.fresh', to: 'B.fresh', amount: 1 });
    const seen = await Promise.all(banks.map((bank) => balances(bank, 'A.fresh', 'B.fresh')));
    t.deepEqual(seen, Array(5).fill([100n - moved, moved]));
  }
});

test('a snapshot keeps to one instant, and neither waits for a writer nor stops one', async (t) => {
  const bank = await bankFor(t);
  await fund(bank, { 'A.instant': 10, 'B.instant': 10, 'C.instant': 10 });
  await holdLock(t.context.cluster, 'C.instant');
  await bank.snapshot(async (view) => {
    t.is(await view.balance('A.instant'), 10n);
    await bank.transfer({ from: 'A.instant', to: 'B.instant', amount: 1 });
    await bank.transfer({ from: 'A.instant', to: 'B.instant', amount: 1 });
    t.is(await view.balance('B.instant'), 10n);
    t.is(await view.balance('C.instant'), 10n);
    t.is((await collect(view.history('A.instant'))).length, 1);
  });
  t.deepEqual(await balances(bank, 'A.instant', 'B.instant'), [8n, 12n]);
});

test('iterators give every row once and in order, whatever the page size', async (t) => {
  const bank = await bankFor(t);
  const names = ['a', 'a.b', 'b', 'c', 'é', '语'].map((name) => `lists.${name}`);
  for (const [index, name] of names.entries()) {
    await bank.transaction((tx) =>
      Promise.all([tx.deposit(name, 1), tx.put(name, name), tx.deposit('A.pages', index + 1)]),
    );
  }
  await bank.snapshot(async (view) => {
    for (const pageSize of [1, 2, 5, 6, undefined]) {
      const amounts = async (before) =>
        (await collect(view.history('A.pages', { pageSize, before }))).map(({ amount }) => amount);
      t.deepEqual(
        await collect(view.accounts('LISTS', { pageSize })),
        names.map((account) => ({ account, balance: 1n })),
      );
      t.deepEqual(
        await collect(view.records('lists', { pageSize, after: names[1] })),
        names.slice(2).map((key) => ({ key, value: key })),
      );
      t.deepEqual(await amounts(), [6n, 5n, 4n, 3n, 2n, 1n]);
      t.deepEqual(await amounts(3), [2n, 1n]);
    }
  });
  await t.throwsAsync(
    bank.snapshot((view) => collect(view.accounts('lists', { after: 'A.b' }))),
    { code: 'bad-option' },
  );
});

test('a page of records that ends early for its size is not the last', async (t) => {
  const bank = await bankFor(t);
  const keys = Array.from({ length: 70 }, (_, index) => `big.${100 + index}`);
  await bank.transaction((tx) => Promise.all(keys.map((key) => tx.put(key, 'x'.repeat(65_536)))));
  const records = await bank.snapshot((view) => collect(view.records('big')));
  t.deepEqual(
    records.map(({ key }) => key),
    keys,
  );
});

test('each history adds up to its balance, and a used id stays used, after a crash under load', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A', 'B'], data: true });
  const bank = await connect({ config: cluster.configFile, patienceMs: 60_000, retries: 1000 });
  t.teardown(() => bank.close());
  await fund(bank, { 'A.x': 10_000 });
  let restarted;
  const pay = (amount) => {
    const id = `B.payment-${amount}`;
    if (amount % 2 === 0) return bank.transfer({ from: 'A.x', to: 'B.y', amount, id });
    return bank.transaction((tx) => Promise.all([tx.withdraw('A.x', amount), tx.deposit('B.y', amount)]), {
      id,
    });
  };
  const payer = async (first) => {
    for (let amount = first; amount <= 100; amount += 4) {
      await pay(amount);
      if (amount > 40) restarted ??= cluster.restart();
    }
  };
  await Promise.all([1, 2, 3, 4].map(payer));
  await restarted;
  await Promise.all([1, 2, 3, 4].map(payer));
  await bank.snapshot(async (view) => {
    for (const [account, balance, count] of [
      ['A.x', 4950n, 101],
      ['B.y', 5050n, 100],
    ]) {
      const entries = await collect(view.history(account, { pageSize: 7 }));
      t.is(await view.balance(account), balance);
      t.is(
        entries.reduce((sum, { amount }) => sum + amount, 0n),
        balance,
      );
      t.is(entries.length, count);
      t.true(entries.every(({ time }) => time instanceof Date && time.getTime() > 0));
    }
  });
});
