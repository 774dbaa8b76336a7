import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { startCluster } from '../../../dist/workers/index.js';
import { framesAfter, LOG_ID_BYTES, partOf } from '../../../dist/workers/storage/log/frames.js';
import { decodeRecords } from '../../../dist/workers/storage/record-codec.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { openWire } from '../../support/wire.js';

const branches = ['A', 'B', 'C'];

const TWO_CORES = `data:text/javascript,
  import os from 'node:os';
  import { syncBuiltinESMExports } from 'node:module';
  os.availableParallelism = () => 2;
  syncBuiltinESMExports();`;

/** Commits one transaction on all three branches, and gives the path of each one's log. */
async function commitOn(t, threads) {
  const data = scratch(t).folder;
  const cluster = await startCluster({ branches, data, threads });
  t.teardown(() => cluster.stop());
  const wire = await openWire(cluster.addresses.A);
  const replies = await wire.run('BEGIN', ...branches.map((branch) => `DEPOSIT ${branch}.x 1`), 'COMMIT');
  wire.close();
  t.is(replies.at(-1), 'COMMIT OK');
  return branches.map((branch) => join(data, `${branch}.sqlite-log`));
}

for (const [threads, sharers] of [
  [undefined, [1, 1, 1]],
  [2, [2, 1, 2]],
  [9, [1, 1, 1]],
]) {
  test.serial(`with threads: ${threads}, the branches of each thread share its log`, async (t) => {
    t.deepEqual(
      (await commitOn(t, threads)).map((log) => statSync(log).nlink),
      sharers,
    );
  });
}

test.serial('within one thread, the votes and the decision of a transaction share one sync', async (t) => {
  const log = readFileSync((await commitOn(t, 1))[0]);
  const frames = framesAfter({ id: log.toString('hex', 0, LOG_ID_BYTES), frame: 0 }, log);
  // Branches log notes of each other as they link, and later ones ride with any sync.
  const typesIn = (frame, branch) =>
    decodeRecords(partOf(frame, branch) ?? Buffer.of())
      .map(({ type }) => type)
      .filter((type) => type !== 'note');
  const syncs = frames.map((frame) => branches.map((branch) => typesIn(frame, branch)));
  t.deepEqual(
    syncs.find((types) => types.flat().length > 0),
    [['commit'], ['prepare'], ['prepare']],
  );
});

for (const [title, options, hints] of [
  ['once where threads outnumber cores', { branches }, 1],
  ['never where they do not', { branches: ['A', 'B'] }, 0],
  ['never to someone who has used it', { branches, flags: ['--threads', '3'] }, 0],
]) {
  test.serial(`--threads is suggested ${title}`, async (t) => {
    const cluster = await clusterFor(t, { ...options, nodeFlags: ['--import', TWO_CORES] });
    await cluster.terminate();
    t.is(cluster.server().logs.filter((message) => message.includes('--threads')).length, hints);
  });
}
