import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { restore } from '../../../dist/workers/command/restore/restore.js';
import { backUp, doctor } from '../../client/operator/books.js';
import { commitAll, exported } from '../../client/operator/commands.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { archived, QUIET, restoredAt } from './ledger-at.js';

const test = ava.serial;
const branches = ['A'];
const FOREIGN = /archive of A does not continue this backup: the two come from different copies/;

async function refuses(t, file, archive, message) {
  const data = join(scratch(t).folder, 'data');
  await t.throwsAsync(restore(file, data, { archive: [archive], until: 'latest' }), { message });
  t.deepEqual(existsSync(data) ? readdirSync(data) : [], []);
}

async function deposit(cluster, account) {
  await commitAll(await cluster.connect('A'), `DO DEPOSIT ${account} 1`);
}

test('a backup of one copy of a data folder is refused with the archive of another', async (t) => {
  const { folder } = scratch(t);
  const [ours, theirs, data] = ['ours', 'theirs', 'copy'].map((name) => join(folder, name));
  const live = await clusterFor(t, { branches, data: true, flags: [...QUIET, '--archive', ours] });
  await archived(live);
  // The copy is made in the middle of a start, so only a position tells the two apart.
  live.pause();
  cpSync(live.dataFolder(), data, { recursive: true });
  cpSync(ours, theirs, { recursive: true });
  live.resume();
  await deposit(live, 'A.x');
  const ofOriginal = await backUp(t, live);
  const copy = await clusterFor(t, { branches, data, flags: [...QUIET, '--archive', theirs] });
  await deposit(copy, 'A.y');
  const ofCopy = await backUp(t, copy);
  for (const cluster of [live, copy]) {
    await deposit(cluster, 'A.z');
    await cluster.terminate();
  }
  await refuses(t, ofCopy, ours, FOREIGN);
  await refuses(t, ofOriginal, theirs, FOREIGN);
  const restored = await restoredAt(t, ofCopy, theirs, 'latest', { branches });
  t.deepEqual(await exported(restored), { 'A.y': 1n, 'A.z': 1n });
});

test('a commit is not replayed on a balance that it did not find', async (t) => {
  const archive = join(scratch(t).folder, 'archive');
  const live = await clusterFor(t, { branches, data: true, flags: [...QUIET, '--archive', archive] });
  await deposit(live, 'A.x');
  const file = await backUp(t, live);
  await deposit(live, 'A.x');
  await live.terminate();
  doctor(file, [/"1"/g, '"5"']);
  await refuses(t, file, archive, /does not continue this backup: A\.\S+ found 1 in A\.x, which has 5/);
});
