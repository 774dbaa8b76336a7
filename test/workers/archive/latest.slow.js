import { join } from 'node:path';
import ava from 'ava';
import { backUp } from '../../client/operator/books.js';
import { commitAll } from '../../client/operator/commands.js';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { QUIET } from './ledger-at.js';

const test = ava.serial;

/** Two processes with an archive and a backup. A's clock leads by `seconds`. */
async function backedUp(t, seconds) {
  const { folder, write } = scratch(t);
  write('A', String(seconds));
  write('B', '0');
  const archive = join(folder, 'archive');
  const live = await clusterFor(t, {
    branches: ['A', 'B'],
    mode: 'processes',
    data: true,
    flags: [...QUIET, '--archive', archive],
    nodeFlags: ['--import', new URL('../transport/shifted-clock.js', import.meta.url).href],
    env: { CLOCK_FOLDER: folder },
  });
  const [file, wire] = [await backUp(t, live), await live.connect('A')];
  const flags = ['--archive', archive, '--until', 'latest'];
  return {
    live,
    deposit: () => commitAll(wire, 'DO DEPOSIT A.x 1'),
    restoreLatest: () => runMain(['restore', file, ...flags, '--data', scratch(t).folder]),
  };
}

test('latest names the branch that holds it back, and those whose commits are left out', async (t) => {
  const { live, deposit, restoreLatest } = await backedUp(t, 0);
  await live.terminate('B');
  await until(async () => (await live.engine('A')).archive.lag > 2);
  await deposit();
  await live.terminate('A');
  const { code, stderr } = await restoreLatest();
  t.is(code, 0);
  t.regex(stderr, /later commits in the archive of A are left out, since the archive of B ends too early/);
});

test('the commits of a branch with a fast clock can be restored soon, and after a clean stop', async (t) => {
  const { live, deposit, restoreLatest } = await backedUp(t, 55);
  await deposit();
  const { now } = await live.engine('A');
  await until(async () => (await restoreLatest()).stdout.includes('1 archived commit'));
  t.true((await live.engine('A')).now - now < 30e6, "it waited for B's wall clock");
  await deposit();
  await Promise.all(['A', 'B'].map((branch) => live.terminate(branch)));
  const { stdout, stderr } = await restoreLatest();
  t.regex(stdout, /2 archived commits/);
  t.is(stderr, '');
});
