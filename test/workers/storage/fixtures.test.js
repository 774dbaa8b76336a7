import { fileURLToPath } from 'node:url';
import test from 'ava';
import { FORMAT } from '../../../dist/workers/storage/sqlite/open-sqlite.js';
import { clusterFor } from '../../support/cluster.js';
import { copyOf } from './folders.js';

const valueOf = (reply) => JSON.parse(reply.slice(reply.indexOf(' = ') + 3));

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
  });
}
