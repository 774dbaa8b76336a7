// A refused start leaves the folder as it was found, so that nothing more is lost and the cause can be studied.
import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { startCluster } from '../../../dist/workers/index.js';
import { openDiskStorages } from '../../../dist/workers/storage/disk-storage.js';
import { Database, REPLICATED_NOTE } from '../../../dist/workers/storage/sqlite/database.js';
import { FORMAT } from '../../../dist/workers/storage/sqlite/open-sqlite.js';
import { layOut, readFiles, scratchFolder, withSqlite } from './folders.js';

const fixture = (format) =>
  readFiles(fileURLToPath(new URL(`../../fixtures/format-${format}`, import.meta.url)));

const flipped = (files, name, at) => ({
  ...files,
  [name]: Buffer.from(files[name]).fill(files[name][at] ^ 1, at, at + 1),
});

const renamed = (files, from, to) =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name.replace(from, to), bytes]));

async function assertRefused(t, files, start, message) {
  const folder = layOut(scratchFolder(t), files);
  const found = readFiles(folder);
  await t.throwsAsync(async () => start(folder), { message });
  t.true(isDeepStrictEqual(readFiles(folder), found), 'no byte has changed');
  return folder;
}

const starting =
  (...branches) =>
  (folder) =>
    openDiskStorages({ folder, branches });

test('in format 1, a damaged -wal file is refused, also with a damaged sync marker', async (t) => {
  // In its header, its first commit and its last.
  for (const at of [0, 20, 99, 24_000]) {
    const files = flipped(fixture(1), 'B.sqlite-wal', at);
    await assertRefused(t, files, starting('A', 'B'), /B\.sqlite is damaged/);
    await assertRefused(t, flipped(files, 'B.sqlite-synced', 3), starting('A', 'B'), /B\.sqlite is damaged/);
  }
});

test('in format 1, a sync marker that a power cut left blank is no fault', async (t) => {
  for (const marker of [undefined, Buffer.alloc(0), Buffer.alloc(16)]) {
    const [storage] = starting('B')(layOut(scratchFolder(t), { ...fixture(1), 'B.sqlite-synced': marker }));
    t.is(storage.recovered.prepared.length, 2);
    await storage.close();
  }
});

test('a header that would let SQLite read but not write is refused', (t) =>
  assertRefused(t, flipped(fixture(FORMAT), 'B.sqlite', 18), starting('A', 'B'), /B\.sqlite is damaged/));

test('a -wal file whose database is gone is kept', async (t) => {
  for (const main of [undefined, Buffer.alloc(0), Buffer.alloc(1)]) {
    const files = { 'B.sqlite': main, 'B.sqlite-wal': fixture(1)['B.sqlite-wal'] };
    await assertRefused(t, files, starting('B'), /B\.sqlite is damaged/);
  }
});

test("a power cut in a new file's first write is no fault", async (t) => {
  const files = { 'A.sqlite': Buffer.alloc(4096), 'A.sqlite-journal': journalOfNewFile() };
  const [storage] = starting('A')(layOut(scratchFolder(t), files));
  t.is(storage.recovered.epoch, 1);
  await storage.close();
});

/** SQLite's magic number, no pages, a nonce, a former size of zero, and the sizes of a sector and a page. */
function journalOfNewFile() {
  const header = ['d9d505f920a163d7', '00000000', '00000001', '00000000', '00000200', '00001000'];
  return Buffer.concat([Buffer.from(header.join(''), 'hex')], 512);
}

for (let format = 1; format <= FORMAT; format++) {
  test(`in format ${format}, another branch's files are refused as they are`, (t) =>
    assertRefused(t, renamed(fixture(format), 'B.', 'C.'), starting('A', 'C'), /holds branch B, not C/));

  test.serial(
    `in format ${format}, no thread recovers or makes a branch while another refuses`,
    async (t) => {
      const files = {
        ...fixture(format),
        [format === 1 ? 'B.sqlite-wal' : 'B.sqlite-log']: Buffer.alloc(99),
      };
      const start = (data) => startCluster({ branches: ['A', 'B', 'New'], data });
      const folder = await assertRefused(t, files, start, /branch B cannot start: .* is damaged/);
      // The branches that were sound have been let go.
      await starting('A')(folder)[0].close();
    },
  );
}

test('a newer format that is only in the -wal file is refused as it is', async (t) => {
  const folder = layOut(scratchFolder(t), fixture(FORMAT));
  const files = withSqlite(folder, (sqlite) => {
    sqlite.exec(`PRAGMA data.user_version = ${FORMAT + 1}`);
    return readFiles(folder);
  });
  await assertRefused(t, files, starting('A'), /Upgrade branchline/);
});

test("a killed replica's files are refused as they are", async (t) => {
  const folder = scratchFolder(t);
  const database = Database.open({ folder, branch: 'A' });
  database.header.notes[REPLICATED_NOTE] = 'cluster';
  database.checkpoint();
  const files = readFiles(folder);
  database.close();
  await assertRefused(t, files, starting('New', 'A'), /Start it with --etcd/);
});
