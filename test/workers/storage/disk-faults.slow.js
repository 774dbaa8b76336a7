import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { findProgram, needing } from '../../support/needs.js';
import { failingSync, withCompiler } from './failing-sync.js';

const onLinuxWith = (program) => process.platform === 'linux' && findProgram(program) !== undefined;

/** Mounts a disk of that size, and gives its folder and the way to remove it; undefined if it may not. */
function mountDisk(size) {
  const folder = mkdtempSync(join(tmpdir(), 'branchline-disk-'));
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs', folder]).status !== 0) {
    return void rmdirSync(folder);
  }
  const remove = () => {
    execFileSync('umount', ['--lazy', folder]);
    rmdirSync(folder);
  };
  return { folder, remove };
}

const trialDisk = mountDisk('4k');
trialDisk?.remove();

/** Opens A.x, and gives a connection to A. */
async function openAccounts(cluster) {
  const wire = await cluster.connect('A');
  await wire.run('BEGIN', 'DEPOSIT A.x 1000000', 'COMMIT');
  return wire;
}

/** Pays B.y, with a long note that fills the log, until a payment fails. Returns how many were acknowledged. */
async function payUntilRefused(wire) {
  const lines = ['BEGIN', 'WITHDRAW A.x 1', 'DEPOSIT B.y 1', `PUT B.note ${'x'.repeat(8000)}`, 'COMMIT'];
  for (let paid = 0; paid < 5000; paid++) {
    // After a failure the rest of the transaction would get no reply.
    for (const line of lines) if (!(await wire.ask(line))?.endsWith('OK')) return paid;
  }
  throw new Error('the fault never stopped a payment');
}

async function assertStopped(t, server, message) {
  t.is((await server.exited).code, 1);
  t.regex(server.stderr, message);
  t.notRegex(server.stderr, /\bat .*\.js:\d+/, 'no stack trace');
}

/** The payment that met the fault may have gone either way, but on both branches alike. */
async function assertNothingLost(t, cluster, paid) {
  await cluster.linked();
  await cluster.settled();
  const wire = await cluster.connect('A');
  const [, ...replies] = await wire.run('BEGIN', 'BALANCE A.x', 'BALANCE B.y');
  const [x, y] = replies.map((reply) => Number(reply.split(' = ')[1]));
  t.true(y === paid || y === paid + 1, `${paid} payments were acknowledged, and B.y has ${y}`);
  t.is(x + y, 1_000_000);
}

needing(
  test,
  'the right to mount a tmpfs',
  trialDisk !== undefined,
)('a full disk stops the server, which goes on once there is room', async (t) => {
  const disk = mountDisk('3m');
  t.teardown(disk.remove);
  const ballast = join(disk.folder, 'ballast');
  writeFileSync(ballast, Buffer.alloc(2_000_000));
  const cluster = await clusterFor(t, { branches: ['A', 'B'], data: disk.folder });
  const paid = await payUntilRefused(await openAccounts(cluster));
  t.true(paid > 0);
  await assertStopped(
    t,
    cluster.server(),
    /[AB]\.sqlite-log cannot be written: the disk is full.* Free some/,
  );

  rmSync(ballast);
  await cluster.start();
  await assertNothingLost(t, cluster, paid);
});

needing(
  test,
  'prlimit',
  onLinuxWith('prlimit'),
)("a limit on file size stops a participant, and its coordinator's data stays whole", async (t) => {
  const cluster = await clusterFor(t, { branches: ['A', 'B'], mode: 'processes', data: true });
  execFileSync('prlimit', ['--pid', String(cluster.server('B').pid), '--fsize=300000']);
  const paid = await payUntilRefused(await openAccounts(cluster));
  await assertStopped(
    t,
    cluster.server('B'),
    /B\.sqlite-log could not be read or written.* limit on file size/,
  );

  await cluster.start('B');
  await assertNothingLost(t, cluster, paid);
});

withCompiler(test)(
  'a failed sync is not acknowledged or tried again, though the next would succeed',
  async (t) => {
    const { env, failNext } = failingSync(t, '*.sqlite-log');
    const cluster = await clusterFor(t, { branches: ['A'], mode: 'processes', data: true, env });
    const wire = await openAccounts(cluster);

    await wire.run('BEGIN', 'DEPOSIT A.x 1');
    failNext();
    t.regex((await wire.ask('COMMIT')) ?? 'closed', /^(closed|ERROR unknown-outcome)/);
    await assertStopped(t, cluster.server('A'), /A\.sqlite-log could not be synced.* Check the disk/);

    await cluster.start('A');
    const [, balance] = await (await cluster.connect('A')).run('BEGIN', 'BALANCE A.x');
    t.regex(balance, /^A\.x = 100000[01]$/);
  },
);

for (const mode of ['processes', 'threads']) {
  withCompiler(test)(
    `in ${mode}, a failed sync of the database is reported at a stop and at a start`,
    async (t) => {
      const { env, failNext } = failingSync(t, '*.sqlite');
      const cluster = await clusterFor(t, { branches: ['A'], mode, data: true, env });
      await openAccounts(cluster);
      failNext();
      await cluster.terminate('A');
      await assertStopped(t, cluster.server('A'), /A\.sqlite could not be synced/);

      failNext();
      await t.throwsAsync(cluster.start('A'), { message: /A\.sqlite could not be synced/ });
      await cluster.start('A');
      t.deepEqual(await (await cluster.connect('A')).run('BEGIN', 'BALANCE A.x'), ['OK', 'A.x = 1000000']);
    },
  );
}
