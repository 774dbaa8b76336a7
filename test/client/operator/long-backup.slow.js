import { cpSync, readFileSync } from 'node:fs';
import test from 'ava';
import { ClusterSnapshot } from '../../../dist/client/operator/cluster-snapshot.js';
import { readPast } from '../../../dist/client/operator/read-past.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { contentsOf } from '../../workers/archive/ledger-at.js';
import { backUp, QUIET, restoredFrom } from './books.js';
import { commitAll } from './commands.js';

async function* pastOfA(live) {
  const endpoints = live.members.map(({ branch, host, port }) => ({ branch, host, port }));
  const cluster = { branches: live.branches, endpoints, moves: new Map(), patienceMs: 0, silenceMs: 10_000 };
  const snapshot = await ClusterSnapshot.open(cluster);
  const first = await snapshot.read('DUMP A PART STATE');
  await snapshot.close();
  yield* readPast(cluster, 'A', first);
}

test.serial('a ledger that began in format 1 is backed up whole', async (t) => {
  const data = scratch(t).folder;
  cpSync(new URL('../../fixtures/format-1', import.meta.url), data, { recursive: true });
  const live = await clusterFor(t, { ...QUIET, data });
  await live.settled();
  await commitAll(
    await live.connect('A'),
    'TRANSFER A.alice B.bob 1 ONCE A.new',
    'DO FREEZE A.alice; OPEN A.empty',
  );
  const file = await backUp(t, live);
  t.regex(readFileSync(file, 'utf8'), /^\["account","alice"/m);
  t.deepEqual(await contentsOf(await restoredFrom(t, file)), await contentsOf(live));
});

test.serial('the history of a backup is read on across a kill of its branch', async (t) => {
  const live = await clusterFor(t, { ...QUIET, mode: 'processes', data: true });
  const moves = `DO ${Array(1000).fill('MOVE A.x A.y 1').join('; ')}`;
  await commitAll(
    await live.connect('A'),
    'DO OPEN A.x OVERDRAFT UNLIMITED; OPEN A.y',
    ...Array(20).fill(moves),
  );
  const seqs = [];
  for await (const rows of pastOfA(live)) {
    if (seqs.length === 0) {
      await live.restart('A');
      await commitAll(await live.connect('A'), moves);
    }
    for (const row of rows) if (row[1] === 'x') seqs.push(row[3]);
  }
  t.deepEqual(
    seqs,
    Array.from({ length: 20_000 }, (_, index) => index + 1),
  );
});

test.serial('the ids of a backup are not read on in another term, whose order may differ', async (t) => {
  const live = await clusterFor(t, { ...QUIET, mode: 'processes', data: true });
  const wire = await live.connect('A');
  for (let line = 0; line < 60; line++) {
    const payments = Array.from({ length: 500 }, (_, index) => `A.x A.y 1 ONCE A.id-${line}-${index}`);
    await wire.ask(`TRANSFERS ${payments.join('; ')}`);
  }
  const past = pastOfA(live);
  t.is((await past.next()).value.at(-1)[0], 'id');
  await live.restart('A');
  const readOn = async () => {
    while (!(await past.next()).done);
  };
  await t.throwsAsync(readOn, { message: /A started anew while its ids were being read/ });
});
