import { copyFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { operate } from '../../client/operator/commands.js';
import { clusterFor } from '../../support/cluster.js';
import { until } from '../../support/until.js';
import { keepPaying, newPlace, THREE } from './moves.js';

test('a branch joins under load, and a feed that began before misses nothing of it', async (t) => {
  const cluster = await clusterFor(t, THREE);
  const load = await keepPaying(t, cluster);
  const { value: first } = await load.bank.changes().next();
  const place = await newPlace(t, cluster, ['F']);
  const newcomer = await place.start();
  t.is(await (await place.connect('F')).ask('DO DEPOSIT F.x 7'), 'COMMIT OK');
  await until(
    async () =>
      (await cluster.engine('A')).links.F &&
      (await cluster.engine('B')).links.F &&
      (await cluster.engine('C')).links.F,
  );
  await load.bank.transfer({ from: 'F.x', to: 'A.y', amount: 2 });
  await load.stop();
  const amounts = [];
  for await (const { entries } of load.bank.changes({ after: first.cursor }))
    amounts.push(...entries.filter(({ account }) => account === 'F.x').map(({ amount }) => amount));
  t.deepEqual(amounts, [7n, -2n]);
  t.deepEqual(await load.bank.members(), ['A', 'B', 'C', 'F']);
  t.deepEqual((await cluster.status('A')).homes, ['A', 'B', 'C']);

  // It stays a member whether or not the config lists it, and the launcher never starts a second one.
  await newcomer.kill();
  for (const config of [cluster.configFile, place.config]) {
    copyFileSync(config, cluster.configFile);
    await cluster.restart();
    t.is((await cluster.engine('A')).links.F, false);
  }
  await place.start();
  await until(() => load.bank.snapshot(async (view) => (await view.balance('F.x')) === 5n));
});

test('a branch that has committed alone may not join', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'], data: true });
  await cluster.terminate();
  const place = await newPlace(t, cluster, ['F']);
  const newcomer = await place.start();
  t.is(await (await place.connect('F')).ask('DO DEPOSIT F.x 7'), 'COMMIT OK');
  await cluster.start();
  await newcomer.waitForLog(/F has taken commits alone, before A knew of it/);
  t.deepEqual((await cluster.engine('A')).links, {});
});

test('a newcomer that is refused stops, and so takes no commit', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'], data: true });
  const place = await newPlace(t, cluster, ['F']);
  const newcomer = place.spawn('--wait-policy', 'no-wait');
  t.is((await newcomer.exited).code, 1);
  t.regex(newcomer.stderr, /it cannot join: F runs no-wait and A runs wound-wait/);
  await place.start();
  t.is(await (await place.connect('F')).ask('DO DEPOSIT F.x 1; DEPOSIT A.x 1'), 'COMMIT OK');
});

test('a newcomer does no work until every branch knows of it, and can be abandoned meanwhile', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A', 'B'], mode: 'processes', data: true });
  await cluster.kill('B');
  const place = await newPlace(t, cluster, ['F']);
  const newcomer = await place.start();
  await newcomer.waitForLog(/cannot link to B: a branch joins only once every other one is up/);
  await cluster.server('A').waitForLog(/branch F has joined/);
  t.regex(await (await cluster.connect('A')).ask('@1 DO DEPOSIT F.x 1'), /ABORTED unavailable/);

  await newcomer.kill();
  await cluster.start('B');
  await cluster.linked();
  t.like(await operate({ ...cluster, configFile: place.config }, 'abandon', 'F', '--yes'), { code: 0 });
  t.is(await (await cluster.connect('A')).ask('BEGIN READONLY'), 'OK');
});

test('a launcher makes no copy of a newcomer that its config lists before the two have met', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'], data: true });
  await cluster.terminate();
  const place = await newPlace(t, cluster, ['F']);
  await place.start();
  copyFileSync(place.config, cluster.configFile);
  await cluster.start();
  await until(async () => (await cluster.engine('A')).links.F);
  t.false(existsSync(join(cluster.dataFolder(), 'F.sqlite')));
});
