import { readFileSync } from 'node:fs';
import test from 'ava';
import { connect, nameFor } from '../../../dist/client/index.js';
import { startCluster } from '../../../dist/workers/index.js';
import { backUp, restoredFrom } from '../../client/operator/books.js';
import { operate } from '../../client/operator/commands.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';

const homesOn = (cluster, branches = cluster.branches) =>
  Promise.all(branches.map(async (branch) => (await cluster.status(branch)).homes?.join('')));

async function begunWith(t, branches, { folder } = scratch(t)) {
  await (await startCluster({ branches, data: folder })).stop();
  return folder;
}

test.serial('newcomers wait for the list, and a backup keeps it', async (t) => {
  const data = await begunWith(t, ['B', 'A']);
  const cluster = await clusterFor(t, { mode: 'processes', branches: [...'ABCD'], data, start: false });
  await Promise.all([cluster.start('C'), cluster.start('D')]);
  await cluster.linked(['C', 'D']);
  t.is((await cluster.status('C')).homes, null);
  const bank = await connect({ addresses: { D: cluster.addresses.D } });
  t.teardown(() => bank.close());
  t.throws(() => bank.nameFor('x'), { code: 'unavailable', message: /list of homes/ });

  await Promise.all([cluster.start('A'), cluster.start('B')]);
  await cluster.linked();
  t.deepEqual(await homesOn(cluster), ['AB', 'AB', 'AB', 'AB']);
  await until(() => bank.nameFor('x'));
  for (const text of ['auth0|9', 'ann', 'bob', 'eve', ''])
    t.is(bank.nameFor(text), nameFor(text, ['A', 'B']));
  t.deepEqual(await bank.members(), [...'ABCD']);

  const restored = await restoredFrom(t, await backUp(t, cluster), { branches: cluster.branches });
  t.deepEqual(await homesOn(restored), ['AB', 'AB', 'AB', 'AB']);
  await Promise.all(cluster.branches.map((branch) => cluster.kill(branch)));
  await cluster.start('D');
  t.deepEqual(await homesOn(cluster, ['D']), ['AB']);
});

test.serial('the list outlives an abandoned branch, and its replacement learns it', async (t) => {
  const cluster = await clusterFor(t, { mode: 'processes', branches: [...'ABC'], data: true });
  await cluster.kill('C');
  t.like(await operate(cluster, 'abandon', 'C', '--yes'), { code: 0 });
  const bank = await connect({ addresses: cluster.addresses });
  t.teardown(() => bank.close());
  t.deepEqual(await bank.members(), ['A', 'B']);
  await cluster.start('C', 1, ['--data', scratch(t).folder]);
  await cluster.linked();
  t.deepEqual(await homesOn(cluster), ['ABC', 'ABC', 'ABC']);
});

test.serial('a branch that is abandoned before there is a list is not in it', async (t) => {
  const cluster = await clusterFor(t, { mode: 'processes', branches: [...'ABC'], data: true, start: false });
  await Promise.all([cluster.start('A'), cluster.start('B')]);
  await cluster.linked(['A', 'B']);
  t.like(await operate(cluster, 'abandon', 'C', '--yes'), { code: 0 });
  await until(async () => (await homesOn(cluster, ['A', 'B'])).every(Boolean));
  t.deepEqual(await homesOn(cluster, ['A', 'B']), ['AB', 'AB']);
});

test.serial('branches that began apart do not link', async (t) => {
  const [a, b] = await Promise.all([begunWith(t, ['A']), begunWith(t, ['B'])]);
  const cluster = await clusterFor(t, { mode: 'processes', branches: ['A', 'B'], data: a, start: false });
  await Promise.all([cluster.start('A'), cluster.start('B', 1, ['--data', b])]);
  await cluster.server('A').waitForLog(/began in a cluster of .* needs an empty folder/);
  t.deepEqual((await cluster.engine('A')).links, { B: false });
});

test.serial('an older backup has its own branches as its list', async (t) => {
  const file = new URL('../../client/operator/format-2.backup', import.meta.url).pathname;
  const branches = JSON.parse(readFileSync(file, 'utf8').split('\n')[0]).branches.map(({ name }) => name);
  const restored = await restoredFrom(t, file, { branches: [...branches, 'New'] });
  t.deepEqual(await homesOn(restored, ['New']), [branches.join('')]);
});
