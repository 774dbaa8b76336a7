import { syncBuiltinESMExports } from 'node:module';
import { mock } from 'node:test';
import test from 'ava';
import { DeadlineError } from '../../../dist/client/index.js';
import { balances, bankFor, gate, shareCluster } from '../fixtures.js';
import { onceAtCommand, proxyFor } from '../proxy.js';

shareCluster(test);

test('the library connects, retries and meets deadlines while all timers are fake', async (t) => {
  const proxy = await proxyFor(t, t.context.cluster.addresses.A);
  let refusals = 0;
  Object.defineProperty(proxy, 'open', { get: () => ++refusals > 1 });
  void onceAtCommand(proxy, /DEPOSIT/, (line, link) => link.cut());

  mock.timers.enable();
  // Vitest stops this clock as well.
  mock.method(performance, 'now', () => 0);
  syncBuiltinESMExports();
  t.teardown(() => {
    mock.reset();
    syncBuiltinESMExports();
  });

  const bank = await bankFor(t, { addresses: { A: proxy.address }, patienceMs: 2000 });
  await bank.transaction((tx) => void tx.deposit('A.timeless', 1));
  t.deepEqual(await balances(bank, 'A.timeless'), [1n]);
  await t.throwsAsync(bank.transaction(gate, { deadlineMs: 5 }), { instanceOf: DeadlineError });
  await bank.close();
  proxy.onCommand = (line, link) => link.cut();
  await t.throwsAsync(bankFor(t, { addresses: { A: proxy.address }, patienceMs: 5 }), {
    code: 'unavailable',
  });
});
