import { join } from 'node:path';
import test from 'ava';
import { connect } from '../../../dist/client/index.js';
import { USAGE } from '../../../dist/protocol/language/commands.js';
import { screen } from '../../../dist/workers/engine/sessions/rights.js';
import { startDemoCluster } from '../../../dist/workers/hosting/embedded-cluster.js';
import { startCluster } from '../../../dist/workers/index.js';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { openWire } from '../../support/wire.js';
import { request } from '../console/request.js';

const SECRETS = { secret: 'may write', readerSecret: 'may read' };
const bearing = (secret) => ({ authorization: `Bearer ${secret}` });

async function embedded(t, start = startCluster) {
  const cluster = await start({ branches: ['A', 'B'], threads: 1, http: 0, ...SECRETS });
  t.teardown(() => cluster.stop());
  const open = async (secret) => {
    const wire = await openWire(cluster.addresses.A, { secret });
    t.teardown(() => wire.close());
    return wire;
  };
  const [writer, reader] = [await open(SECRETS.secret), await open(SECRETS.readerSecret)];
  await writer.run('BEGIN', 'DEPOSIT A.foo 10', 'COMMIT');
  return { cluster, writer, reader };
}

test.serial('no command of a reader writes or locks, whatever came before it', async (t) => {
  const { writer, reader } = await embedded(t);
  const dump = async () => {
    const [, ...pages] = await writer.run('BEGIN READONLY', 'DUMP A', 'DUMP B', 'COMMIT');
    return pages.map((page) => page.replace(/"time":\d+/, ''));
  };
  const before = await dump();
  const examples = Object.values(USAGE).map((usage) => usage.replace(/ \[.*/, ''));
  const openings = [['PING'], ['BEGIN'], ['BEGIN RETRY'], ['BEGIN READONLY'], ['BEGIN READONLY', 'BEGIN']];
  for (const opening of openings) {
    for (const command of [...examples, 'BALANCE A.foo FOR UPDATE']) {
      await reader.run(...[...opening, command].map((line) => `@1 ${line}`));
      t.regex(await writer.ask('STATUS'), /"lockCount":0/, `${opening} ${command}`);
      await reader.ask('@1 COMMIT');
    }
  }
  t.deepEqual(await dump(), before);
});

test('a verb that nobody has listed is refused to a reader', (t) => {
  t.like(screen({ verb: 'MINT', branch: 'A' }, { can: 'read' }, false), {
    verb: 'INVALID',
    code: 'unauthorized',
  });
});

test.serial('a reader is told why it is refused, and goes on reading', async (t) => {
  const { cluster, reader } = await embedded(t);
  for (const command of ['BEGIN', 'TRANSFER A.foo B.bar 1']) {
    t.regex(await reader.ask(command), /^ERROR unauthorized the reader secret does not allow/);
  }
  t.deepEqual(await reader.run('BEGIN READONLY', 'BALANCE A.foo'), ['OK', 'A.foo = 10']);

  const bank = await connect({ addresses: cluster.addresses, secret: SECRETS.readerSecret });
  t.teardown(() => bank.close());
  const refusal = { code: 'unauthorized' };
  await t.throwsAsync(bank.transfer({ from: 'A.foo', to: 'B.bar', amount: 1 }), refusal);
  await t.throwsAsync(
    bank.transaction((tx) => tx.deposit('A.foo', 1)),
    refusal,
  );
  t.is(await bank.snapshot((view) => view.balance('A.foo')), 10n);
});

test.serial('the single reads of the library give a reader what they give a writer', async (t) => {
  const { cluster, writer } = await embedded(t);
  t.is(await writer.ask('TRANSFER A.foo B.bar 3 ONCE B.paid'), 'COMMIT OK');
  const readWith = async (secret) => {
    const bank = await connect({ addresses: cluster.addresses, secret, retries: 0 });
    t.teardown(() => bank.close());
    await t.throwsAsync(bank.account('Z.foo'), { code: 'unknown-branch' });
    return Promise.all([
      bank.account('A.foo'),
      bank.lookup('B.paid'),
      bank.account('B.no'),
      bank.lookup('A.no'),
    ]);
  };
  const read = await readWith(SECRETS.readerSecret);
  t.like(read, [{ balance: 7n }, { outcome: 'committed' }, null, null]);
  t.deepEqual(read, await readWith(SECRETS.secret));
});

test.serial("a reader gets the metrics and the console, but not the demo's clients", async (t) => {
  const { cluster } = await embedded(t, startDemoCluster);
  const status = async (path, options) => (await request(cluster.consoleUrl, path, options)).status;
  for (const path of ['/', '/metrics', '/healthz', '/locks', '/api/overview', '/api/accounts']) {
    t.is(await status(path, { headers: bearing(SECRETS.readerSecret) }), 200, path);
    t.is(await status(path, { headers: bearing('may not') }), 401, path);
  }
  t.is(await status('/demo/reset', { method: 'POST', headers: bearing(SECRETS.readerSecret) }), 405);
});

test.serial("a reader's commands are status, export and backup, and it is no peer", async (t) => {
  const { folder, write } = scratch(t);
  const readerFile = write('reader', SECRETS.readerSecret);
  const flags = ['--secret-file', write('client', SECRETS.secret), '--reader-secret-file', readerFile];
  const cluster = await clusterFor(t, { mode: 'processes', branches: ['A'], flags, secret: SECRETS.secret });
  await (await cluster.connect('A')).run('BEGIN', 'DEPOSIT A.foo 10', 'COMMIT');
  const run = (...args) => runMain([...args, '--config', cluster.configFile, '--secret-file', readerFile]);
  const [status, exported, backup, imported] = await Promise.all([
    run('status'),
    run('export'),
    run('backup', join(folder, 'backup')),
    run('import', write('more.csv', 'account,balance\nA.bar,5\n')),
  ]);
  t.deepEqual([status.code, exported.code, backup.code, imported.code], [0, 0, 0, 1]);
  t.regex(exported.stdout, /A\.foo,10/);
  t.regex(imported.stderr, /the reader secret does not allow/);
  const stranger = await openWire(cluster.addresses.A);
  t.regex(await stranger.ask(`PEER link ${SECRETS.readerSecret}`), /^ERROR unauthorized/);
});

test('startCluster refuses secrets that would protect nothing', async (t) => {
  for (const [options, message] of [
    [{ readerSecret: 'x' }, /a reader secret needs a client secret/],
    [{ secret: 'x', readerSecret: 'x\n' }, /are the same/],
    [{ secret: 'x', readerSecret: ' ' }, /readerSecret is empty/],
    [{ secret: 7 }, /secret must be a string/],
  ]) {
    await t.throwsAsync(startCluster(options), { instanceOf: TypeError, message });
  }
});
