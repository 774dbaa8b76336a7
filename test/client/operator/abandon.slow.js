import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { copyOf } from '../../workers/storage/folders.js';
import { exported, jsonIn, operate } from './commands.js';

async function bankOf(t, options) {
  const branches = ['A', 'B', 'E'];
  const cluster = await clusterFor(t, { branches, mode: 'processes', data: true, ...options });
  const wire = await cluster.connect('E');
  for (const line of ['BEGIN', 'DEPOSIT A.x 100', 'DEPOSIT B.y 1', 'DEPOSIT E.z 7']) await wire.ask(line);
  t.is(await wire.ask('COMMIT'), 'COMMIT OK');
  await cluster.settled();
  return cluster;
}

/** Kills the branch, and moves its files to the folder that it returns. */
async function lose(t, cluster, branch) {
  await cluster.kill(branch);
  const [data, aside] = [cluster.dataFolder(), scratch(t).folder];
  for (const file of readdirSync(data).filter((name) => name.startsWith(`${branch}.`))) {
    cpSync(join(data, file), join(aside, file));
    rmSync(join(data, file));
  }
  await until(async () => (await cluster.engine('A')).links[branch] === false);
  return aside;
}

/** A votes YES on a transfer of E's, while B is frozen. */
async function leaveInDoubt(cluster) {
  const wire = await cluster.connect('E');
  for (const line of ['BEGIN', 'WITHDRAW A.x 30', 'DEPOSIT B.y 30']) await wire.ask(line);
  cluster.pause('B');
  wire.send('COMMIT');
  await until(async () => (await cluster.engine('A')).inDoubt.length === 1);
}

test('the survivors of a lost disk free their keys, and export and back up again', async (t) => {
  const cluster = await bankOf(t);
  await leaveInDoubt(cluster);
  await lose(t, cluster, 'E');
  cluster.resume('B');
  await until(async () => (await cluster.engine('B')).links.E === false);
  const waiter = await cluster.connect('B');
  await waiter.ask('@1 BEGIN');
  waiter.send('@1 BALANCE A.x');
  t.is(await waiter.next(), '* @1 WAITING A.x');
  t.is(await waiter.next(), '* @1 IN-DOUBT A.x E');

  const preview = await operate(cluster, 'abandon', 'e');
  t.regex(preview.stdout, /abort E\.1\.2 on A.* \(A\.x -30.*no survivor has committed it.*--yes/s);
  t.is((await operate(cluster, 'export')).code, 1);

  const { code, stdout } = await operate(cluster, 'abandon', 'E', '--yes');
  t.is(code, 0);
  t.regex(stdout, /aborted E\.1\.2 .*may have been told otherwise.*accounts, records and ids are gone/s);
  t.is(await waiter.next(), '@1 A.x = 100');
  t.deepEqual(await exported(cluster), { 'A.x': 100n, 'B.y': 1n });
  t.is((await operate(cluster, 'backup', join(cluster.folder, 'backup'))).code, 0);
  const status = await operate(cluster, 'status');
  t.regex(status.stdout, /^E .* abandoned/m);
  t.is(status.code, 0);
  t.is((await operate(cluster, 'abandon', 'E', '--yes')).stdout, 'E has already been abandoned.\n');
});

test('the old folder never links again, and an empty one repeats none of its ids', async (t) => {
  const cluster = await bankOf(t);
  const old = await lose(t, cluster, 'E');
  t.is((await operate(cluster, 'abandon', 'E', '--yes')).code, 0);
  for (const branch of ['A', 'B']) await cluster.restart(branch);
  const refusesOld = async () => {
    const ghost = cluster.spawn('E', 1, ['--data', old]);
    t.is((await ghost.exited).code, 1);
    t.regex(ghost.stderr, /E has been abandoned/);
  };
  await refusesOld();

  await cluster.start('E');
  await cluster.linked();
  const wire = await cluster.connect('E');
  t.is(await wire.ask('TRANSFER A.x E.z 5'), 'COMMIT OK');
  await wire.ask('BEGIN READONLY');
  const ids = jsonIn(await wire.ask('HISTORY A.x')).map(({ transaction }) => transaction.slice(0, 4));
  t.deepEqual(ids, ['E.2.', 'E.1.']);
  t.deepEqual(await exported(cluster), { 'A.x': 95n, 'B.y': 1n, 'E.z': 5n });
  t.deepEqual((await cluster.engine('E')).abandoned, { E: 'replaced' });
  await cluster.kill('E');
  await refusesOld();
  await cluster.start('E');
  await cluster.linked();
});

test('the survivors take a config without the branch, one by one and under one launcher', async (t) => {
  const cluster = await bankOf(t);
  await lose(t, cluster, 'E');
  await operate(cluster, 'abandon', 'E', '--yes');
  const config = join(cluster.folder, 'short.txt');
  writeFileSync(
    config,
    ['A', 'B'].map((name) => `${name} 127.0.0.1 ${cluster.address(name).port}\n`).join(''),
  );
  await cluster.kill('A');
  await cluster.start('A', 1, ['--config', config]);
  await cluster.linked(['A', 'B']);
  t.deepEqual(await exported(cluster), { 'A.x': 100n, 'B.y': 1n });
  for (const branch of ['A', 'B']) await cluster.terminate(branch);

  const launcher = await clusterFor(t, { branches: ['A', 'B'], data: cluster.dataFolder() });
  t.deepEqual(await exported(launcher), { 'A.x': 100n, 'B.y': 1n });
});

test('it is refused while the branch answers, another does not, or the peer secret is missing', async (t) => {
  const secret = scratch(t).write('peer.secret', 'between branches');
  const cluster = await bankOf(t, { flags: ['--peer-secret-file', secret] });
  const abandon = (names) => operate(cluster, 'abandon', names, '--yes', '--peer-secret-file', secret);
  t.regex((await abandon('E')).stderr, /E still answers/);
  t.regex((await abandon('F')).stderr, /no branch "F"/);
  t.regex((await abandon('A,B,E')).stderr, /no branch would be left/);
  await lose(t, cluster, 'E');
  t.regex((await operate(cluster, 'abandon', 'E', '--yes')).stderr, /needs its peer secret/);
  await lose(t, cluster, 'B');
  t.regex((await abandon('E')).stderr, /every other branch must answer, but branch B .* refused/);
  t.deepEqual((await cluster.engine('A')).abandoned, {});

  t.is((await abandon('B,E')).code, 0);
  t.deepEqual(await exported(cluster), { 'A.x': 100n });
  await cluster.start('B');
  await cluster.linked(['A', 'B']);
  t.deepEqual((await cluster.engine('B')).abandoned, { B: 'replaced', E: 'gone' });
});

test('a frozen branch that wakes after it was abandoned stops', async (t) => {
  const cluster = await bankOf(t, { data: false });
  cluster.pause('E');
  await until(async () => (await operate(cluster, 'abandon', 'E', '--yes')).code === 0);
  cluster.resume('E');
  t.is((await cluster.server('E').exited).code, 1);
  t.regex(cluster.server('E').stderr, /E has been abandoned/);
});

test('a branch that is refused as an older copy can be abandoned', async (t) => {
  const cluster = await bankOf(t);
  const older = await lose(t, cluster, 'E');
  cpSync(older, cluster.dataFolder(), { recursive: true });
  await cluster.start('E');
  await cluster.linked();
  await lose(t, cluster, 'E');
  t.is((await cluster.spawn('E', 1, ['--data', older]).exited).code, 1);
  t.is((await operate(cluster, 'abandon', 'E', '--yes')).code, 0);
  t.deepEqual(await exported(cluster), { 'A.x': 100n, 'B.y': 1n });
});

test('the operator rules on votes from format 1 that another survivor may have committed', async (t) => {
  const data = copyOf(t, fileURLToPath(new URL('../../fixtures/format-1', import.meta.url)));
  for (const file of readdirSync(data)) if (file.startsWith('A.')) rmSync(join(data, file));
  const cluster = await clusterFor(t, { branches: ['A', 'B', 'C'], mode: 'processes', data, start: false });
  for (const branch of ['B', 'C']) await cluster.start(branch);
  await cluster.restart('B');
  await cluster.linked(['B', 'C']);
  const [decided, undecided] = (await cluster.engine('B')).inDoubt.map(({ txn }) => txn);
  const abandon = (...flags) => runMain(['abandon', 'A', '--yes', '--config', cluster.configFile, ...flags]);
  t.regex(
    (await abandon('--commit', decided)).stderr,
    new RegExp(`whether a survivor committed ${undecided};`),
  );
  t.deepEqual((await cluster.engine('B')).abandoned, {});

  t.is((await abandon('--commit', decided, '--abort', undecided)).code, 0);
  t.is((await exported(cluster))['B.bob'], 100n);
});
