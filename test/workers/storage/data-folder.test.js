import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { copyOf, scratchFolder } from './folders.js';

const run = async (cluster, ...lines) => (await cluster.connect('A')).run(...lines);

/** A lone branch that has committed a deposit, with its data file. */
async function branchWithDeposit(t) {
  const cluster = await clusterFor(t, { branches: ['A'], mode: 'processes', data: true });
  await run(cluster, 'BEGIN', 'DEPOSIT A.savings 7', 'COMMIT');
  return { cluster, file: join(cluster.dataFolder('A'), 'A.sqlite') };
}

test('threads and processes open the same data, after a kill or a clean stop', async (t) => {
  const options = { branches: ['A', 'B'], data: scratchFolder(t) };
  const threads = await clusterFor(t, { ...options, mode: 'threads' });
  await run(threads, 'BEGIN', 'DEPOSIT A.x 10', 'PUT B.note kept', 'COMMIT');
  await threads.kill();

  const processes = await clusterFor(t, { ...options, mode: 'processes' });
  t.deepEqual(await run(processes, 'TRANSFER A.x B.y 3 ONCE B.id'), ['COMMIT OK']);
  await Promise.all([processes.terminate('A'), processes.terminate('B')]);

  await threads.startAll();
  t.deepEqual(
    await run(threads, 'TRANSFER A.x B.y 3 ONCE B.id', 'BEGIN', 'BALANCE A.x', 'BALANCE B.y', 'GET B.note'),
    ['DUPLICATE', 'OK', 'A.x = 7', 'B.y = 3', 'B.note = "kept"'],
  );
});

test('a second server on the same data is refused, and the first goes on', async (t) => {
  const { cluster } = await branchWithDeposit(t);
  const second = await runMain([
    '--branch',
    'A',
    '--config',
    cluster.configFile,
    '--data',
    cluster.dataFolder('A'),
  ]);
  t.is(second.code, 1);
  t.regex(second.stderr, /A\.sqlite is in use by another process/);
  t.deepEqual(await run(cluster, 'BEGIN', 'WITHDRAW A.savings 7', 'COMMIT'), ['OK', 'OK', 'COMMIT OK']);
});

test('a truncated log stops the launcher, with the reason', async (t) => {
  const { cluster, file } = await branchWithDeposit(t);
  await cluster.kill('A');
  truncateSync(`${file}-log`, 30);
  const data = copyOf(t, cluster.dataFolder('A'));
  const { code, stderr } = await runMain(['--all-branches', '--config', cluster.configFile, '--data', data]);
  t.is(code, 1);
  t.regex(stderr, /A\.sqlite is damaged: .* Restore a backup/);
});

test('a flipped byte in a balance stops the branch before it can be served', async (t) => {
  const { cluster, file } = await branchWithDeposit(t);
  await cluster.terminate('A');
  // A start reads what the last checkpoint wrote, so the balance must be from an earlier one.
  await cluster.start('A');
  await cluster.terminate('A');
  const bytes = readFileSync(file);
  // In a leaf, the key is followed by the value's size (46), a time, and the balance.
  const cell = 'a:savings\x2e';
  const balanceAt = bytes.indexOf(cell) + cell.length + 8;
  t.is(bytes[balanceAt]++, 7);
  writeFileSync(file, bytes);

  const server = await cluster.start('A');
  t.deepEqual(await run(cluster, 'BEGIN', 'BALANCE A.savings'), ['OK', null]);
  t.is((await server.exited).code, 1);
  t.regex(server.stderr, /A\.sqlite is damaged: .*checksum.* Restore a backup/);
});
