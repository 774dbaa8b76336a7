import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { ALREADY_DONE, DeadlineError, UnknownOutcomeError } from '../../../dist/client/index.js';
import { until } from '../../support/until.js';
import { balances, bankFor, fund, shareCluster } from '../fixtures.js';
import { follow, freeze, proxyFor } from '../proxy.js';

shareCluster(test);

/** No test can pass by waiting until the library takes silence for death. */
const FOR_EVER = { silenceMs: 3_600_000, patienceMs: 3_600_000 };

/** Only time makes a connection quiet. */
const fallQuiet = () => sleep(600);

let stories = 0;

/** Two proxies play the replicas of A. `promote` makes the second lead. */
async function setUp(t) {
  const { A } = t.context.cluster.addresses;
  const [leader, successor] = await Promise.all([proxyFor(t, A), proxyFor(t, A)]);
  const promote = follow(successor);
  const options = { addresses: { A: [leader.address, successor.address] }, ...FOR_EVER };
  const bank = await bankFor(t, options);
  const move = { from: `A.from-${++stories}`, to: `A.to-${stories}`, amount: 1 };
  await fund(bank, { [move.from]: 10_000 });
  leader.commands.length = 0;
  return { leader, successor, promote, options, bank, move };
}

test('work begun after a leader has frozen goes to its successor alone, at the first attempt', async (t) => {
  const { leader, promote, bank, move } = await setUp(t);
  freeze(leader);
  await fallQuiet();
  promote();
  await Promise.all([
    bank.transfer(move, { retries: 0 }),
    bank.transaction((tx) => tx.deposit('A.apart', 10), { retries: 0 }),
  ]);
  t.deepEqual(leader.commands, []);
  t.deepEqual(await balances(bank, move.to, 'A.apart'), [1n, 10n]);
});

test('what a frozen leader was sent goes to its successor only if it has an id', async (t) => {
  const { leader, successor, promote, bank, move } = await setUp(t);
  freeze(leader);
  const withId = bank.transfer({ ...move, id: move.to });
  const without = t.throwsAsync(bank.transfer({ ...move, amount: 10 }), { instanceOf: UnknownOutcomeError });
  await until(() => leader.commands.length === 2);
  promote();
  await Promise.all([withId, without]);
  t.deepEqual(
    successor.commands.map((line) => line.replace(/ RETRY \d+$/, '')),
    [`TRANSFER ${move.from} ${move.to} 1 ONCE ${move.to}`],
  );
  t.is(await bank.transfer({ ...move, id: move.to }), ALREADY_DONE);
});

test('a transaction whose leader froze while it was thinking runs again, and is never in doubt', async (t) => {
  const { leader, promote, bank, move } = await setUp(t);
  let runs = 0;
  await bank.transaction(async (tx) => {
    await tx.put(move.to, `run ${++runs}`);
    if (runs > 1) return;
    freeze(leader);
    await fallQuiet();
    promote();
  });
  t.false(leader.commands.includes('COMMIT'));
  t.is(await bank.snapshot((view) => view.get(move.to)), 'run 2');
});

test('a search that a frozen leader holds up asks the followers again', async (t) => {
  const { leader, successor, promote, options } = await setUp(t);
  freeze(leader);
  const refusing = successor.onCommand;
  successor.onCommand = (line, link) => (refusing(line, link), promote());
  await t.notThrowsAsync(bankFor(t, options));
});

test('a slow server keeps its connection and its work, and new work waits outside', async (t) => {
  const { leader, successor, bank, move } = await setUp(t);
  const thaw = freeze(leader);
  const dialled = successor.connections;
  const sent = bank.transfer(move, { retries: 0 });
  await until(() => successor.connections > dialled);
  const later = bank.transfer(move, { retries: 0 });
  await t.throwsAsync(bank.transfer(move, { deadlineMs: 20 }), { instanceOf: DeadlineError });
  t.is(leader.commands.length, 1);
  thaw();
  await Promise.all([sent, later]);
  t.is(leader.connections, 1);
  t.deepEqual(await balances(bank, move.to), [2n]);
});

test('while the only connection is silent, another branch coordinates', async (t) => {
  const { addresses } = t.context.cluster;
  const [A, B] = await Promise.all([proxyFor(t, addresses.A), proxyFor(t, addresses.B)]);
  B.open = false;
  const bank = await bankFor(t, { addresses: { A: A.address, B: B.address }, ...FOR_EVER });
  B.open = true;
  freeze(A);
  await fallQuiet();
  await fund(bank, { 'A.elsewhere': 1 });
  t.deepEqual([A.commands, B.commands], [[], ['BEGIN', 'DEPOSIT A.elsewhere 1', 'COMMIT']]);
});

test.serial('a busy connection is not probed', async (t) => {
  const { leader, bank, move } = await setUp(t);
  let pings = 0;
  // Answered within this process, so that a busy server cannot make the connection quiet.
  leader.onCommand = (line, link) => {
    if (line.endsWith(' PING')) pings++;
    link.toClient(`${line.split(' ')[0]} COMMIT OK`);
  };
  let stalls = 0;
  for (let last = performance.now(), end = last + 800; last < end; last = performance.now()) {
    await bank.transfer(move);
    if (performance.now() - last > 400) stalls++;
  }
  t.true(pings <= stalls, `${pings} pings`);
});
