import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { Program } from '../../support/program.js';
import { until } from '../../support/until.js';
import { commitAll, operate, readAll } from './commands.js';

const linesOf = (text) => text.split('\n').slice(0, -1).map(JSON.parse);

test('changes prints what CHANGES gives, a line each, and resumes or follows from a cursor', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A', 'B'] });
  const wire = await cluster.connect('A');
  await commitAll(
    wire,
    'DO DEPOSIT A.x 9007199254740993; HOLD A.x h 5',
    String.raw`TRANSFER A.x B.y 10 ONCE B.id MEMO "two\nlines\u2028"`,
  );
  const [{ changes }] = await readAll(wire, 'CHANGES');
  const { code, stdout, stderr } = await operate(cluster, 'changes');
  t.deepEqual([code, linesOf(stdout), stderr], [0, changes, '']);
  t.false(stdout.includes('\u2028'));

  const flags = ['--config', cluster.configFile, '--after', changes[0].cursor, '--follow'];
  const follower = new Program(['changes', ...flags]);
  t.teardown(() => follower.kill());
  await until(() => linesOf(follower.stdout).length === 1);
  await commitAll(wire, 'TRANSFER B.y A.x 3');
  await until(() => linesOf(follower.stdout).length === 2);
  t.like(linesOf(follower.stdout), [changes[1], { entries: [{ account: 'A.x', amount: '3' }] }]);

  const refused = await operate(cluster, 'changes', '--after', 'yesterday');
  t.like(refused, { code: 1, stdout: '' });
  t.regex(refused.stderr, /"yesterday" is not a cursor/);
});
