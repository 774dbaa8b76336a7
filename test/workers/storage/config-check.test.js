import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import test from 'ava';
import { startCluster } from '../../../dist/workers/index.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';

async function folderOf(t, branches) {
  const { folder } = scratch(t);
  await (await startCluster({ branches, data: folder, threads: 1 })).stop();
  return folder;
}

const contentsOf = (folder) =>
  readdirSync(folder).map((file) => [file, crc32(readFileSync(join(folder, file)))]);

async function assertRefused(t, data, branches, reason) {
  const before = contentsOf(data);
  for (const mode of ['threads', 'processes']) {
    const server = (await clusterFor(t, { branches, mode, data, start: false })).spawn('A');
    await t.throwsAsync(server.ready());
    t.is((await server.exited).code, 1);
    t.regex(server.stderr, reason);
  }
  t.deepEqual(contentsOf(data), before);
}

test('a config that renames a branch of the folder is refused, and nothing is written', async (t) => {
  const data = await folderOf(t, ['A', 'B']);
  await assertRefused(t, data, ['A', 'Q'], /holds branch B, which the config leaves out/);
});

test('a config that leaves out a branch that keeps its data elsewhere is refused', async (t) => {
  const data = await folderOf(t, ['A', 'B']);
  for (const file of readdirSync(data)) if (file.startsWith('B.')) rmSync(join(data, file));
  await assertRefused(t, data, ['A'], /A\.sqlite remembers branch B, which the config leaves out/);
});

test("a branch may be added, and an application's own database is not taken for one", async (t) => {
  const data = await folderOf(t, ['A', 'B']);
  writeFileSync(join(data, 'orders.sqlite'), 'not ours');
  const cluster = await clusterFor(t, { branches: ['A', 'B', 'C'], data });
  const replies = await (await cluster.connect('A')).run('BEGIN', 'DEPOSIT B.x 1', 'DEPOSIT C.x 1', 'COMMIT');
  t.is(replies.at(-1), 'COMMIT OK');
});
