import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { Program } from '../../support/program.js';
import { commitAll, importText, lastTime, operate } from './commands.js';

const branches = ['-c', 'A'];
const CSV = "account,balance\n'-c.1+2,5\nA.empty,0\nA.full,9223372036854775807\nA.zoë,7\n";

test.serial('CSV and JSON import again to the same state, and no cell is a formula', async (t) => {
  const [source, copy] = await Promise.all([clusterFor(t, { branches }), clusterFor(t, { branches })]);
  t.like(await operate(source, 'export', '--json'), { code: 0, stdout: '[]\n' });
  t.like(await importText(t, source, CSV), { code: 0 });
  t.deepEqual(await operate(source, 'export'), { code: 0, stdout: CSV, stderr: '' });

  const { stdout: json } = await operate(source, 'export', '--json');
  t.deepEqual(JSON.parse(json).slice(0, 2), [
    { account: '-c.1+2', balance: '5' },
    { account: 'A.empty', balance: '0' },
  ]);
  t.like(await importText(t, copy, json), { code: 0 });
  t.is((await operate(copy, 'export')).stdout, CSV);
  const wire = await copy.connect('A');
  t.deepEqual(await wire.run('BEGIN', 'HISTORY A.empty'), ['OK', 'A.empty = []']);
});

test.serial('an export goes on past one page, and ends quietly when its reader leaves', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'], flags: ['--print-balances', 'none'] });
  const rows = Array.from({ length: 10_500 }, (_, n) => `A.n${100_000 + n},${n}\n`);
  const csv = `account,balance\n${rows.join('')}`;
  await importText(t, cluster, csv);
  t.true((await operate(cluster, 'export')).stdout === csv);

  const program = new Program(['export', '--config', cluster.configFile]);
  program.child.stdout.destroy();
  t.like(await program.exited, { code: 0 });
  t.is(program.stderr, '');
});

test.serial('one account with rules gives every row their columns, and a hold is no rule', async (t) => {
  const cluster = await clusterFor(t, { branches });
  const wire = await cluster.connect('A');
  await commitAll(wire, 'DO DEPOSIT -c.plain 5; HOLD -c.plain h 2');
  t.is((await operate(cluster, 'export')).stdout, "account,balance\n'-c.plain,5\n");

  await commitAll(
    wire,
    'DO OPEN A.world CURRENCY USD/2 OVERDRAFT UNLIMITED; OPEN A.ann CURRENCY USD/2 OVERDRAFT 500',
    'DO MOVE A.world A.ann 1050; OPEN A.gone; CLOSE A.gone',
  );
  t.deepEqual((await operate(cluster, 'export')).stdout.split('\n'), [
    'account,balance,currency,overdraft,closed',
    "'-c.plain,5,,0,false",
    'A.ann,1050,USD/2,500,false',
    'A.gone,0,,0,true',
    'A.world,-1050,USD/2,unlimited,false',
    '',
  ]);
  t.deepEqual(JSON.parse((await operate(cluster, 'export', '--json')).stdout).slice(2), [
    { account: 'A.gone', balance: '0', currency: null, overdraft: '0', closed: true },
    { account: 'A.world', balance: '-1050', currency: 'USD/2', overdraft: 'unlimited', closed: false },
  ]);
});

test.serial('--at gives past balances, and no account that had money is shown as closed', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A', 'B'] });
  const wire = await cluster.connect('A');
  await commitAll(wire, 'DO DEPOSIT A.x 70');
  const then = await lastTime(wire, 'A.x');
  await commitAll(wire, 'TRANSFER A.x B.y 70');
  t.deepEqual(await operate(cluster, 'export', '--at', then), {
    code: 0,
    stdout: 'account,balance\nA.x,70\nB.y,0\n',
    stderr: '',
  });

  await commitAll(wire, 'DO CLOSE A.x');
  t.regex((await operate(cluster, 'export', '--at', then)).stdout, /^A\.x,70,,0,false$/m);
  const future = await operate(cluster, 'export', '--at', '2999-02');
  t.regex(future.stdout, /^A\.x,0,,0,true\nB\.y,70,/m);
  t.regex(future.stderr, /^2999-02-28T23:59:59.999Z has not come yet/);
});
