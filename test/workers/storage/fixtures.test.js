import { fileURLToPath } from 'node:url';
import test from 'ava';
import { FORMAT } from '../../../dist/workers/storage/sqlite/open-sqlite.js';
import { clusterFor } from '../../support/cluster.js';
import { until } from '../../support/until.js';
import { copyOf } from './folders.js';

const valueOf = (reply) => JSON.parse(reply.slice(reply.indexOf(' = ') + 3));

/** The feed begins at the upgrade. It has no half of the transaction that was in flight. */
async function checkUpgrade(t, wire) {
  const { changes } = valueOf(await wire.ask('CHANGES'));
  t.like(changes, { length: 1, 0: { entries: [{ account: 'A.alice', amount: '5000' }] } });
  t.like(valueOf(await wire.ask('LOOKUP B.pay-7')), { outcome: 'committed', transaction: null });
  t.like(valueOf(await wire.ask('LOOKUP B.too-much')), { outcome: 'negative-balance' });
  const [{ time }] = valueOf(await wire.ask('HISTORY B.bob BEFORE 41 LIMIT 1'));
  t.is(await wire.ask(`BALANCE B.bob AT ${time}`), 'B.bob = 80');
}

async function checkLedger(t, wire) {
  const details = await until(async () => {
    await wire.run('COMMIT', 'BEGIN READONLY');
    const account = valueOf(await wire.ask('ACCOUNT B.ann'));
    return account.held !== '37' && account;
  });
  t.like(details, { balance: '1000', held: '30', overdraft: '5', currency: 'USD/2' });
  t.deepEqual(valueOf(await wire.ask('HOLDS B.ann')), [
    { name: 'open', amount: '30', expires: null, memo: 'rent' },
  ]);
  t.like(valueOf(await wire.ask('HISTORY B.ann BEFORE 2')), [{ counterparty: 'A.a-world', memo: 'café' }]);
  t.like(valueOf(await wire.ask('CHANGES LIMIT 1')).changes, [{ entries: { length: 102 } }]);
  t.deepEqual(
    await wire.run(
      'COMMIT',
      'TRANSFER A.a-world B.ann 1000 ONCE B.top-up MEMO "café"',
      'DO HOLD B.ann settled 1',
    ),
    ['COMMIT OK', 'DUPLICATE', 'ABORTED'],
  );
}

// test/fixtures/make-data-folder.js says what these folders hold.
for (let format = 1; format <= FORMAT; format++) {
  test(`a folder in format ${format} opens, and its commits in flight are settled`, async (t) => {
    const data = copyOf(t, fileURLToPath(new URL(`../../fixtures/format-${format}`, import.meta.url)));
    const cluster = await clusterFor(t, { branches: ['A', 'B'], mode: 'processes', data, start: false });
    await cluster.start('B');
    t.is((await cluster.engine('B')).inDoubt.length, 2);
    await cluster.start('A');
    await cluster.settled();

    const wire = await cluster.connect('A');
    for (const [line, reply] of [
      ['TRANSFER A.alice B.bob 2 ONCE B.pay-7', 'DUPLICATE'],
      ['BEGIN', 'OK'],
      ['ONCE A.order-1', 'DUPLICATE'],
      ['BEGIN', 'OK'],
      ['BALANCE A.alice', 'A.alice = 900'],
      ['BALANCE B.bob', 'B.bob = 100'],
      ['BALANCE B.zoë', 'B.zoë = 9223372036854775807'],
      ['GET B.truck', 'B.truck = "alice  b.\\n€"'],
      ['GET B.gone', 'B.gone = null'],
      ['GET B.never', 'B.never = null'],
      ['DEPOSIT A.alice 5000', 'OK'],
      ['COMMIT', 'COMMIT OK'],
      // The id remembers the refusal, though the money is there now.
      ['TRANSFER A.alice B.bob 5000 ONCE B.too-much', 'ABORTED'],
      ['BEGIN READONLY', 'OK'],
    ]) {
      t.is(await wire.ask(line), reply, line);
    }
    const savers = Array.from({ length: 100 }, (_, index) => [`saver-${100 + index}`, `${1 + index}`]);
    t.deepEqual(valueOf(await wire.ask('ACCOUNTS A AFTER alice')), savers);
    t.like(valueOf(await wire.ask('HISTORY B.bob LIMIT 1')), [{ seq: 41, amount: '20', balance: '100' }]);
    t.like(valueOf(await wire.ask('HISTORY B.bob BEFORE 4 LIMIT 1')), [
      { seq: 3, amount: '2', balance: '6' },
    ]);
    await (format === 1 ? checkUpgrade : checkLedger)(t, wire);
  });
}
