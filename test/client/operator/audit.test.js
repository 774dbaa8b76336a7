import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { backUp, BOOKS, doctor, QUIET, restoredFrom } from './books.js';
import { commitAll, operate } from './commands.js';

test.serial('sound books pass, and each slip in a doctored copy is named', async (t) => {
  const cluster = await clusterFor(t, QUIET);
  await commitAll(
    await cluster.connect('A'),
    ...BOOKS,
    'DO MOVE A.plain A.plain+ 2; HOLD A.plain h 1; HOLD A.plain+ h 2; OPEN B.yen CURRENCY JPY/0',
  );
  t.deepEqual(await operate(cluster, 'audit'), {
    code: 0,
    stdout:
      'Checked 7 accounts, 13 history entries, 3 open holds and 2 currencies: the books are in order.\n',
    stderr: '',
  });

  const file = await backUp(t, cluster);
  doctor(
    file,
    ['"7","7"', '"8","7"'],
    ['"120","120"', '"125","125"'],
    ['1,"120","USD', '1,"125","USD'],
    [/("gone",\d+,0),"0"/, '$1,"9"'],
    [/\["hold","ann,order-2".*\n/, ''],
    ['",0,open,2,1"', '",0,open,0,0"'],
  );
  const { code, stdout } = await operate(await restoredFrom(t, file), 'audit');
  t.is(code, 1);
  t.deepEqual(stdout.split('\n'), [
    'A.plain: entry 1 gives the balance 7, but the amounts so far add up to 8',
    'A.plain+: 0 is held, but its open holds add up to 2',
    'B.gone: its balance is 9, but its history adds up to 0',
    'B.ann: 200 is held, but its open holds add up to 0',
    'USD/2: its balances total 5, not 0',
    'Checked 7 accounts, 13 history entries, 2 open holds and 2 currencies: 5 faults.',
    '',
  ]);
});

test.serial('books of many pages pass while payments and holds go on', async (t) => {
  const cluster = await clusterFor(t, QUIET);
  const wire = await cluster.connect('A');
  const pay = (n) => `OPEN A.n${n} CURRENCY USD/2; MOVE A.world A.n${n} 3`;
  const lines = Array.from(
    { length: 21 },
    (_, line) => `DO ${Array.from({ length: 500 }, (_, n) => pay(500 * line + n)).join('; ')}`,
  );
  await commitAll(wire, ...BOOKS, ...lines);
  let result;
  const auditing = operate(cluster, 'audit').then((ended) => (result = ended));
  for (let n = 0; result === undefined; n++)
    await commitAll(wire, `DO MOVE A.world B.ann 2; HOLD B.ann h${n} 1`);
  await auditing;
  t.is(result.code, 0);
  t.regex(result.stdout, /^Checked 10505 accounts, .* in order/);
});
