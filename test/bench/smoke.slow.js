import test from 'ava';
import { withCluster } from '../../bench/cluster.js';
import { DEFAULT, ONE_THREAD } from '../../bench/layouts.js';
import { withConnection } from '../../bench/load/connection.js';
import { PAYMENTS, READ_THEN_WRITE, TEN_ACCOUNTS } from '../../bench/load/load.js';
import { drawChart } from '../../bench/report/chart.js';
import { median, times } from '../../bench/report/figures.js';
import { atLeast, atMost } from '../../bench/report/table.js';
import { loadDeposits } from '../../bench/suites/contention.js';
import { judge as judgeLimit } from '../../bench/suites/limits.js';
import { judge } from '../../bench/suites/postgres.js';

/** Each commit leaves two history entries, and an account's newest entry says how many it has. */
function countTransfers({ addresses, ledger }) {
  return withConnection(addresses.A, async (ask) => {
    await ask('BEGIN READONLY');
    let entries = 0;
    for (let account = 0; account < ledger.size; account++) {
      const reply = await ask(`HISTORY ${ledger.nameOf(account)} LIMIT 1`);
      entries += Number(/"seq":(\d+)/.exec(reply)[1]) - 1;
    }
    return entries / 2;
  });
}

test('each load counts only what committed, and the audit notices money from nowhere', async (t) => {
  const plans = [
    TEN_ACCOUNTS,
    { ...TEN_ACCOUNTS, command: 'move', ids: 'rising' },
    { ...PAYMENTS, sessions: 20 },
    { ...TEN_ACCOUNTS, library: true },
  ];
  const run = withCluster({ accounts: 10 }, async (cluster) => {
    const results = await Promise.all(plans.map((plan) => cluster.load({ ...plan, seconds: 2 })));
    const counted = results.reduce((total, { commits }) => total + commits, 0);
    const committed = await countTransfers(cluster);
    const inFlight = plans.reduce((total, { sessions }) => total + sessions, 0);
    t.true(counted <= committed && committed <= counted + 2 * inFlight, `${counted} of ${committed}`);
    await withConnection(cluster.addresses.A, (ask) => ask('BEGIN', 'DEPOSIT A.0 1', 'COMMIT'));
  });
  await t.throwsAsync(run, { message: 'the balances add up to 10000000001, not to 10000000000' });
});

test('reading then writing adds 1 for each commit, and any other gain or loss is noticed', async (t) => {
  const plan = { ...READ_THEN_WRITE, seconds: 1, warmUp: 0.5 };
  await withCluster({ accounts: 1, layout: ONE_THREAD, audit: false }, async (cluster) => {
    await t.notThrowsAsync(loadDeposits(cluster, plan));
    for (const verb of ['DEPOSIT', 'WITHDRAW']) {
      const load = async () => {
        await withConnection(cluster.addresses.A, (ask) => ask('BEGIN', `${verb} A.0 100`, 'COMMIT'));
        return { commits: 0, uncounted: 0 };
      };
      await t.throwsAsync(loadDeposits({ ...cluster, load }, plan), { message: /^the balance rose by/ });
    }
  });
});

const RESULT = {
  name: 'peak',
  layouts: { [DEFAULT]: { rate: 4000, ratio: 4 }, [ONE_THREAD]: { rate: 2000, ratio: 2 } },
  theirs: { rate: 1000 },
};

test('a work is judged on one thread, unless either layout will do', (t) => {
  t.deepEqual(judge({ ...RESULT, target: 3 }).slice(-4), [ONE_THREAD, '2.00×', '≥ 3.00×', '**missed**']);
  t.deepEqual(judge({ ...RESULT, target: 3, either: true }).slice(-4), [DEFAULT, '4.00×', '≥ 3.00×', 'met']);
});

test('a limit is missed by its CPU, its memory or its bystander, and noise at a tenth is ignored', (t) => {
  const tenth = { cpu: 1, megabytes: 1, slowest: 10 };
  const full = { cpu: 10, megabytes: 64, slowest: 20 };
  t.deepEqual(judgeLimit(tenth, full), ['10 s', '10.00×', '64 MiB', '2.00×', '20 ms', 'met']);
  for (const worse of [{ cpu: 100 }, { megabytes: 640 }, { slowest: 251 }])
    t.is(judgeLimit(tenth, { ...full, ...worse }).at(-1), '**missed**');
  t.is(judgeLimit(tenth, undefined).at(-1), '**failed**');
});

test('a report tells met from missed', (t) => {
  t.deepEqual(atLeast(median([0.5, 9, 0.9]), 1, times), ['0.90×', '≥ 1.00×', '**missed**']);
  t.deepEqual(atMost(median([1, 2]), 1.5, times), ['1.50×', '≤ 1.50×', 'met']);
});

test('the chart draws bars in proportion', (t) => {
  const bars = [...drawChart([RESULT]).matchAll(/<rect x="\d+" y="\d+" width="(\d+)"/g)];
  t.deepEqual(
    bars.map(([, width]) => width / bars[2][1]),
    [4, 2, 1],
  );
});
