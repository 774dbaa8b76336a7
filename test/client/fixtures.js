import { connect } from '../../dist/client/index.js';
import { launchCluster } from '../support/cluster.js';
import { until } from '../support/until.js';

/** One cluster for a whole file, as `t.context.cluster`. Each test keeps to accounts of its own. */
export function shareCluster(test, options) {
  test.before(async (t) => {
    t.context.cluster = await launchCluster({
      branches: ['A', 'B', 'C'],
      flags: ['--print-balances', 'none'],
      ...options,
    });
  });
  test.after.always((t) => t.context.cluster?.stop());
}

export async function bankFor(t, options = {}) {
  const bank = await connect({ addresses: t.context.cluster?.addresses, patienceMs: 60_000, ...options });
  t.teardown(() => bank.close());
  return bank;
}

export function fund(bank, balances) {
  const entries = Object.entries(balances);
  return bank.transaction((tx) => Promise.all(entries.map(([name, amount]) => tx.deposit(name, amount))));
}

export function balances(bank, ...accounts) {
  return bank.snapshot((view) => Promise.all(accounts.map((account) => view.balance(account))));
}

export async function collect(iterator) {
  const items = [];
  for await (const item of iterator) items.push(item);
  return items;
}

/** A promise with an `open` that resolves it. */
export function gate() {
  let open;
  const promise = new Promise((resolve) => (open = resolve));
  return Object.assign(promise, { open });
}

/** An open transaction on a plain connection, which holds the account's exclusive lock. */
export async function holdLock(cluster, account) {
  const wire = await cluster.connect(account.split('.')[0]);
  await wire.run('BEGIN', `DEPOSIT ${account} 1`);
  return wire;
}

export async function lockOf(cluster, account) {
  const { locks } = await cluster.engine(account.split('.')[0]);
  return locks.find(({ name }) => name === account);
}

export function untilWaiters(cluster, account, count) {
  return until(async () => (await lockOf(cluster, account))?.waiters.length === count);
}

export function untilUnlocked(cluster, account) {
  return until(async () => (await lockOf(cluster, account)) === undefined);
}
