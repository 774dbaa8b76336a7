import { renameSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';

const YEAR = 365 * 86_400;
const PRELOAD = new URL('shifted-clock.js', import.meta.url).href;

/** Processes whose clocks lead by the given seconds. None is started. */
async function clusterWith(t, shifts) {
  const { folder, write } = scratch(t);
  const shift = (branch, seconds) => renameSync(write('next', String(seconds)), join(folder, branch));
  for (const [branch, seconds] of Object.entries(shifts)) shift(branch, seconds);
  const cluster = await clusterFor(t, {
    ...{ branches: Object.keys(shifts), mode: 'processes', data: true, start: false },
    ...{ nodeFlags: ['--import', PRELOAD], env: { CLOCK_FOLDER: folder } },
  });
  return Object.assign(cluster, {
    shift,
    run: async (branch, ...lines) => (await (await cluster.connect(branch)).run(...lines)).at(-1),
    report: () => runMain(['status', '--config', cluster.configFile]),
    stopAll: () => Promise.all(cluster.branches.map((branch) => cluster.terminate(branch))),
  });
}

/** Commits on that account's branch alone, and gives the commit's lead over the true time, in whole hours. */
async function hoursAhead(cluster, account) {
  const [branch] = account;
  await cluster.run(branch, 'BEGIN', `DEPOSIT ${account} 1`, 'COMMIT');
  const reply = await cluster.run(branch, 'BEGIN READONLY', `HISTORY ${account} LIMIT 1`);
  const [, time] = /"time":"(.+?)"/.exec(reply);
  return Math.round((Date.parse(time) - Date.now()) / 3_600_000) + 0;
}

test.serial('a clock a year fast is named, dates nothing, and expires no hold', async (t) => {
  const cluster = await clusterWith(t, { A: 0, B: 0, C: 0 });
  await cluster.startAll();
  t.is(await cluster.run('B', 'BEGIN', 'DEPOSIT B.x 100', 'HOLD B.x h 10 FOR 3600', 'COMMIT'), 'COMMIT OK');
  await cluster.stopAll();
  cluster.shift('B', YEAR);
  await cluster.start('B');
  const snapshot = cluster.run('B', 'BEGIN READONLY', 'BALANCE B.x');
  await Promise.all([cluster.start('A'), cluster.start('C')]);
  t.is(await snapshot, 'B.x = 100');
  await cluster.linked();
  for (const branch of ['A', 'B']) await cluster.server(branch).waitForLog(/clock of B is 3153\d{4} s ahead/);
  const { code, stdout } = await cluster.report();
  t.is(code, 1);
  t.deepEqual(stdout.match(/^.(?=.*its clock is 3153\d{4} s ahead$)/gm), ['B']);
  t.is(await cluster.run('B', 'DO CAPTURE B.x h A.y 10'), 'COMMIT OK');

  cluster.shift('B', 0);
  await until(async () => (await cluster.engine('B')).fastClocks.B === undefined);
  await cluster.stopAll();
  await cluster.startAll();
  t.deepEqual([await hoursAhead(cluster, 'A.y'), await hoursAhead(cluster, 'B.x')], [0, 0]);
});

test.serial('a slow clock is harmless, and a machine that wakes takes up the new time', async (t) => {
  const cluster = await clusterWith(t, { A: -YEAR, B: 0, C: 0 });
  await cluster.startAll();
  t.is(await hoursAhead(cluster, 'A.x'), 0);
  t.is((await cluster.report()).code, 0);
  for (const branch of cluster.branches) cluster.shift(branch, 8 * 3600);
  const hasWoken = async (branch) => (await cluster.engine(branch)).now / 1000 > Date.now() + 7 * 3_600_000;
  for (const branch of cluster.branches) await until(() => hasWoken(branch));
  t.is(await cluster.run('A', 'TRANSFER A.x B.y 1'), 'COMMIT OK');
  t.is(await hoursAhead(cluster, 'C.z'), 8);
});

test.serial('what a fast branch dated alone reaches no peer, unless the operator accepts it', async (t) => {
  const cluster = await clusterWith(t, { A: 0, B: YEAR });
  await cluster.start('B');
  t.is(await cluster.run('B', 'BEGIN', 'DEPOSIT B.x 100', 'COMMIT'), 'COMMIT OK');
  cluster.shift('B', 0);
  await cluster.restart('B');
  await cluster.start('A');
  for (const branch of cluster.branches) {
    await cluster.server(branch).waitForLog(/shares no new work with .: the clock of B reached/);
    t.is(await cluster.run(branch, '@1 TRANSFER B.x A.y 1'), '@1 ABORTED unavailable');
  }
  const { code, stdout } = await cluster.report();
  t.is(code, 1);
  t.regex(stdout, /^B .* no link to A; its clock is 3153\d{4} s ahead$/m);
  await cluster.run('A', 'BEGIN', 'DEPOSIT A.y 1', 'COMMIT');

  for (const flags of [['--max-clock-offset', String(2 * YEAR)], []]) {
    await cluster.stopAll();
    await Promise.all(cluster.branches.map((branch) => cluster.start(branch, 1, flags)));
    await cluster.linked();
    t.is(await cluster.run('A', 'TRANSFER B.x A.y 1'), 'COMMIT OK');
  }
  const history = await cluster.run('A', 'BEGIN READONLY', 'HISTORY A.y');
  const isAhead = ([, time]) => Date.parse(time) > Date.now() + 3_600_000;
  t.deepEqual([...history.matchAll(/"time":"(.+?)"/g)].map(isAhead), [true, true, false]);
});

test.serial('barred branches go on by themselves once the date has come', async (t) => {
  const cluster = await clusterWith(t, { A: 0, B: 3600 });
  await cluster.start('B');
  await cluster.run('B', 'BEGIN', 'DEPOSIT B.x 100', 'COMMIT');
  await (await cluster.start('A')).waitForLog(/shares no new work/);
  cluster.shift('A', 3600);
  await cluster.linked();
  t.is(await cluster.run('A', 'TRANSFER B.x A.y 1'), 'COMMIT OK');
});

test.serial('a fast machine with half of the branches is outvoted, though it starts first', async (t) => {
  const cluster = await clusterWith(t, { A: YEAR, B: YEAR, C: 0, D: 0 });
  for (const pair of [
    ['A', 'B'],
    ['C', 'D'],
  ]) {
    await Promise.all(pair.map((branch) => cluster.start(branch)));
    await cluster.linked(pair);
  }
  await cluster.linked();
  t.is(await hoursAhead(cluster, 'A.x'), 0);
});

test.serial('a fast clock stays corrected when its last peer is abandoned', async (t) => {
  const cluster = await clusterWith(t, { A: YEAR, B: 0 });
  await cluster.startAll();
  await cluster.kill('B');
  t.is((await runMain(['abandon', 'B', '--yes', '--config', cluster.configFile])).code, 0);
  t.is(await hoursAhead(cluster, 'A.x'), 0);
});

test.serial('a ledger that is misdated on one branch still links', async (t) => {
  const cluster = await clusterWith(t, { A: YEAR, B: YEAR });
  await cluster.startAll();
  await cluster.run('B', 'BEGIN', 'DEPOSIT B.x 100', 'COMMIT');
  await cluster.stopAll();
  for (const branch of cluster.branches) cluster.shift(branch, 0);
  await cluster.startAll();
  t.is(await cluster.run('A', 'TRANSFER B.x A.y 1'), 'COMMIT OK');
});

test('an offset or a start that makes no sense is refused', async (t) => {
  for (const flag of ['--max-clock-offset=0', '--max-clock-offset=1m', '--discard-start=3']) {
    const { code, stderr } = await runMain(['--all-branches', '--memory', flag]);
    t.not(code, 0);
    t.regex(stderr, /is not a number of seconds from 1|names no start/);
  }
});
