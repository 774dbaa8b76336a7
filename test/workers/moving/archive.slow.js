import { join } from 'node:path';
import test from 'ava';
import { backUp } from '../../client/operator/books.js';
import { commitAll } from '../../client/operator/commands.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { contentsOf, QUIET, restoredAt } from '../archive/ledger-at.js';
import { keepPaying, newPlace } from './moves.js';

test('a restore goes on through a move and a join, each onto a machine with an archive of its own', async (t) => {
  const { folder } = scratch(t);
  const archives = ['old', 'taker', 'newcomer'].map((name) => join(folder, name));
  const [old, taker, newcomer] = archives.map((archive) => [...QUIET, '--archive', archive]);
  const cluster = await clusterFor(t, { branches: ['A', 'B'], data: true, flags: old });
  const load = await keepPaying(t, cluster);
  const file = await backUp(t, cluster);

  const moved = await newPlace(t, cluster, ['B']);
  const servers = [cluster.server(), await moved.start('--take-over', ...taker)];
  const joined = await newPlace(t, cluster, ['F'], moved.addresses);
  servers.push(await joined.start(...newcomer));
  await until(async () => (await cluster.engine('A')).links.F);
  await commitAll(await joined.connect('F'), 'DO DEPOSIT F.x 7; DEPOSIT A.x 1');
  await load.stop();

  const branches = ['A', 'B', 'F'];
  const live = await contentsOf(cluster, branches);
  await Promise.all(servers.map((server) => server.kill('SIGTERM')));
  t.deepEqual(await contentsOf(await restoredAt(t, file, archives, 'latest', { branches })), live);
});
