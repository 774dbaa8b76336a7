import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import test from 'ava';
import { startCluster } from '../../../dist/workers/index.js';
import { scratch } from '../../support/scratch.js';
import { openWire } from '../../support/wire.js';

test.serial('a cluster starts on free ports, keeps its folder, and frees both when it stops', async (t) => {
  const options = { branches: ['North', 'South'], data: scratch(t).folder, waitPolicy: 'no-wait' };
  for (const balance of [5, 10]) {
    const cluster = await startCluster(options);
    const wire = await openWire(cluster.addresses.North);
    const replies = await wire.run('BEGIN', 'DEPOSIT south.x 5', 'BALANCE south.x', 'COMMIT');
    t.deepEqual(replies, ['OK', 'OK', `South.x = ${balance}`, 'COMMIT OK']);
    t.regex(await wire.ask('STATUS'), /"policy":"no-wait"/);
    await Promise.all([cluster.stop(), cluster.stop(), wire.rest()]);
    await t.throwsAsync(openWire(cluster.addresses.South), { code: 'ECONNREFUSED' });
  }
});

test.serial('it prints nothing, and lets its process end once stopped', async (t) => {
  const script = `
    import { startCluster } from ${JSON.stringify(new URL('../../../dist/workers/index.js', import.meta.url))};
    const globals = [Request, Response];
    const cluster = await startCluster({ http: 0 });
    const { status } = await fetch(new URL('v1/accounts', cluster.consoleUrl));
    await cluster.stop();
    console.log(Object.keys(cluster.addresses).join(''), status, globals[0] === Request && globals[1] === Response);`;
  const result = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script]);
  t.like(result, { stdout: 'ABCDE 200 true\n', stderr: '' });
});

test.serial('its process may exit while the branches are writing', async (t) => {
  const script = `
    import { startCluster } from ${JSON.stringify(new URL('../../../dist/workers/index.js', import.meta.url))};
    import { connect } from ${JSON.stringify(new URL('../../../dist/client/index.js', import.meta.url))};
    const bank = await connect(await startCluster({ branches: ['A', 'B'], data: process.argv[1] }));
    let commits = 0;
    for (const account of ['A.x', 'A.y', 'B.x', 'B.y']) {
      (async () => {
        while (commits++ < 100) await bank.transaction((tx) => tx.deposit(account, 1));
        process.exit(0);
      })();
    }`;
  const args = ['--input-type=module', '--eval', script, scratch(t).folder];
  // An exit meets a thread inside SQLite only some of the time.
  for (let run = 0; run < 8; run++) t.like(await promisify(execFile)(process.execPath, args), { stderr: '' });
});

test('wrong options are named', async (t) => {
  for (const [options, message] of [
    [{ branches: [] }, /branches must be a list/],
    [{ branches: 5 }, /branches must be a list/],
    [{ branches: ['A', 'a'] }, /"a" is named twice/],
    [{ branches: ['A.1'] }, /"A.1" must be/],
    [{ data: '' }, /data must be/],
    ...[0, -1, 1.5, '2', NaN, Infinity, null].map((threads) => [
      { threads },
      /threads must be a whole number/,
    ]),
    [{ waitPolicy: 'hope' }, /waitPolicy must be/],
    [{ idleTimeout: -1 }, /idleTimeout must be/],
    [{ http: 'yes' }, /http must be/],
  ]) {
    await t.throwsAsync(startCluster(options), { instanceOf: TypeError, message });
  }
});
