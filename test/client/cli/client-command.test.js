import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Program, runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { holdLock, shareCluster, untilUnlocked, untilWaiters } from '../fixtures.js';
import { onceAtReply, proxyFor } from '../proxy.js';

shareCluster(test);

const text = (...lines) => lines.map((line) => `${line}\n`).join('');

function runClient(t, lines, ...flags) {
  return runMain(['client', '--config', t.context.cluster.configFile, ...flags], { input: text(...lines) });
}

/** A client whose input stays open. */
function startClient(t, config = t.context.cluster.configFile) {
  const client = new Program(['client', '--config', config]);
  t.teardown(() => client.kill());
  return Object.assign(client, {
    type: (...lines) => client.child.stdin.write(text(...lines)),
    printed: (count) => client.waitForOutput(new RegExp(`^(.*\n){${count}}`)),
    async finish(...lines) {
      client.child.stdin.end(text(...lines));
      const { code } = await client.exited;
      return { code, stdout: client.stdout, stderr: client.stderr };
    },
  });
}

async function startBehindProxy(t) {
  const proxy = await proxyFor(t, t.context.cluster.addresses.A);
  return {
    proxy,
    client: startClient(t, scratch(t).write('config.txt', `A 127.0.0.1 ${proxy.address.port}`)),
  };
}

test.serial('piped, it prints only replies, and ends with 0 whatever the outcomes', async (t) => {
  const result = await runClient(
    t,
    [
      ...['BALANCE A.ignored', 'COMMIT'],
      ...['BEGIN', 'DEPOSIT A.piped 10', 'BALANCE A.piped', 'COMMIT'],
      ...['BEGIN', 'WITHDRAW A.piped 11', 'COMMIT'],
      ...['BEGIN', 'BALANCE B.piped', 'DEPOSIT A.piped 1', 'COMMIT'],
      ...['BEGIN', 'DEPOSIT A.piped 1'],
    ],
    ...['--not-found', 'NOT FOUND, ABORTED'],
  );
  const replies = [
    'OK',
    'OK',
    'A.piped = 10',
    'COMMIT OK',
    'OK',
    'OK',
    'ABORTED',
    'OK',
    'NOT FOUND, ABORTED',
    'OK',
    'OK',
  ];
  t.deepEqual(result, { code: 0, stdout: text(...replies), stderr: '' });
  await untilUnlocked(t.context.cluster, 'A.piped');
});

test.serial('after an ERROR it goes on, and ends with 1', async (t) => {
  const { code, stdout } = await runClient(t, ['BEGIN', 'DEPOSIT A.slip 1O', 'COMMIT', 'BEGIN', 'COMMIT']);
  t.is(code, 1);
  t.regex(stdout, /^OK\nERROR bad-amount .*\nOK\nCOMMIT OK\n$/);
});

test.serial('--strict runs nothing after the first transaction that fails', async (t) => {
  const script = ['BEGIN', 'ABORT', '', 'BEGIN', 'BALANCE A.strict', 'BEGIN', 'DEPOSIT A.strict 1', 'COMMIT'];
  t.deepEqual(await runClient(t, script, '--strict'), {
    code: 1,
    stdout: text('OK', 'ABORTED', 'OK', 'NOT FOUND'),
    stderr: 'branchline: stopped at line 5: aborted: the account does not exist\n',
  });
  const wire = await t.context.cluster.connect('A');
  t.deepEqual(await wire.run('BEGIN', 'BALANCE A.strict'), ['OK', 'NOT FOUND']);
});

test.serial('wrong usage ends with 2, and a missing file with 1, each in one line', async (t) => {
  const [usage, missing] = await Promise.all([runClient(t, [], '--stict'), runClient(t, [], 'absent.txt')]);
  t.like(usage, { code: 2, stdout: '' });
  t.regex(usage.stderr, /^branchline: .*stict.*\n$/);
  const stderr = 'branchline: cannot read the script absent.txt: no such file or directory\n';
  t.deepEqual(missing, { code: 1, stdout: '', stderr });
});

test.serial('scripts as people save them give the same replies', async (t) => {
  const { folder } = scratch(t);
  const forms = {
    windows: (script) => Buffer.from(script.replaceAll('\n', '\r\n'), 'latin1'),
    notepad: (script) => Buffer.from(`\ufeff${script.replaceAll('\n', '\r\n')}`, 'utf16le'),
    mac: (script) => `\ufeff${script.normalize('NFD').replaceAll('\n', '\r')}`,
    typed: (script) =>
      `# payday\n\n${script.toLowerCase().replaceAll(' ', ' \t\u00a0').replaceAll('\n', ' \n  ')}`,
  };
  const check = async ([name, save]) => {
    const path = join(folder, name);
    writeFileSync(path, save(`BEGIN\nDEPOSIT A.${name}-zoë 10\nBALANCE A.${name}-zoë\nCOMMIT`));
    const stdout = text('OK', 'OK', `A.${name}-zoë = 10`, 'COMMIT OK');
    t.deepEqual(await runClient(t, [], path), { code: 0, stdout, stderr: '' });
  };
  await Promise.all(Object.entries(forms).map(check));
});

test.serial('wounds, waits and ABORTs print as on a plain connection', async (t) => {
  const { cluster } = t.context;
  const holder = await holdLock(cluster, 'B.busy');
  const client = startClient(t);
  client.type('BEGIN', 'DEPOSIT A.mine 1');
  await client.printed(2);
  await holder.ask('DEPOSIT A.mine 5');
  await client.printed(3);
  client.type('DEPOSIT A.mine 1', 'COMMIT');

  for (const waiting of [
    ['BEGIN', 'BALANCE B.busy', 'DEPOSIT A.other 1', 'PING', 'OOPS'],
    ['TRANSFER B.busy A.other 1'],
  ]) {
    client.type(...waiting);
    await untilWaiters(cluster, 'B.busy', 1);
    client.type('ABORT');
    await untilWaiters(cluster, 'B.busy', 0);
  }

  // The input ends while a command waits, and its answer still comes.
  const finished = client.finish('BEGIN', 'BALANCE B.busy');
  await untilWaiters(cluster, 'B.busy', 1);
  await holder.ask('COMMIT');
  const stdout = text('OK', 'OK', 'ABORTED', 'OK', 'ABORTED', 'ABORTED', 'OK', 'B.busy = 1');
  t.deepEqual(await finished, { code: 0, stdout, stderr: '' });
});

test.serial('a connection lost in a transaction aborts all of it, and the next goes on', async (t) => {
  const { proxy, client } = await startBehindProxy(t);
  client.type('BEGIN', 'DEPOSIT A.cut 10', 'COMMIT', 'BEGIN', 'WITHDRAW A.cut 1');
  await client.printed(5);
  proxy.cutAll();
  await client.printed(6);
  const { code, stdout, stderr } = await client.finish(
    'DEPOSIT A.cut 5',
    'TRANSFER A.cut B.cut 2',
    'COMMIT',
    'BEGIN',
    'BALANCE A.cut',
  );
  t.is(code, 1);
  t.regex(stdout, /^OK\nOK\nCOMMIT OK\nOK\nOK\nABORTED\nERROR in-transaction .*\nOK\nA\.cut = 10\n$/);
  t.regex(stderr, /^branchline: lost branch A at .*\n$/);
});

test.serial('a connection lost in a COMMIT is an unknown outcome, never ABORTED', async (t) => {
  const { proxy, client } = await startBehindProxy(t);
  void onceAtReply(proxy, /COMMIT OK/, (line, link) => link.cut());
  const { code, stdout } = await client.finish(
    'BEGIN',
    'DEPOSIT A.doubt 10',
    'COMMIT',
    'BEGIN',
    'BALANCE A.doubt',
  );
  t.is(code, 1);
  t.regex(stdout, /^OK\nOK\nERROR unknown-outcome .*\nOK\nA\.doubt = 10\n$/);
});

test.serial('it stops without a stack trace when its output is closed', async (t) => {
  const client = startClient(t);
  client.child.stdout.destroy();
  client.type('BEGIN', 'DEPOSIT A.unread 1');
  t.like(await client.exited, { code: 1 });
  t.is(client.stderr, '');
  await untilUnlocked(t.context.cluster, 'A.unread');
});
