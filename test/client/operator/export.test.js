import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { Program } from '../../support/program.js';
import { importText, operate } from './commands.js';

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
