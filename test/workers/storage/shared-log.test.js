import fs, { readdirSync, renameSync, statSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { openDiskStorages } from '../../../dist/workers/storage/disk-storage.js';
import { Database } from '../../../dist/workers/storage/sqlite/database.js';
import { DrivenStorage } from './driven-storage.js';
import { copyOf, layOut, readFiles, scratchFolder } from './folders.js';
import { recover, roundsOn, SharedLog } from './shared-log.js';

const PAGE = 4096;
const ABC = ['A', 'B', 'C'];
const LAYOUTS = [[ABC], [['A'], ['B'], ['C']], [['C'], ['B', 'A']]];
/** Three rounds fill it. */
const SMALL = { logBytes: 30_000 };

function logWithRounds(t, rounds, sizes) {
  const folder = scratchFolder(t);
  const log = new SharedLog(folder, ABC, sizes);
  for (let round = 1; round <= rounds; round++) {
    log.write(round);
    log.tick();
  }
  return { folder, log };
}

const withLog = (files, bytes) => ({
  ...files,
  ...Object.fromEntries(ABC.map((branch) => [`${branch}.sqlite-log`, bytes])),
});

/** Each log that a power cut between the two can leave. The last has every page that was written. */
function powerCuts(before, after) {
  const old = Buffer.concat([before], after.length);
  const pageOf = (bytes, at) => bytes.subarray(at, at + PAGE);
  const starts = Array.from({ length: Math.ceil(after.length / PAGE) }, (_, page) => page * PAGE);
  const written = starts.filter((at) => !pageOf(old, at).equals(pageOf(after, at)));
  return Array.from({ length: 2 ** written.length }, (_, subset) => {
    const bytes = Buffer.from(old);
    for (const at of written.filter((_, bit) => subset & (1 << bit))) pageOf(after, at).copy(bytes, at);
    return bytes;
  });
}

/** Runs the action while the next `fdatasync` fails. */
function withFailingSync(action) {
  const { fdatasyncSync } = fs;
  const use = (sync) => {
    fs.fdatasyncSync = sync;
    syncBuiltinESMExports();
  };
  use(() => {
    use(fdatasyncSync);
    throw Object.assign(new Error('i/o error'), { code: 'EIO', syscall: 'fdatasync' });
  });
  try {
    return action();
  } finally {
    use(fdatasyncSync);
  }
}

for (const [when, rounds] of [
  ['in the first write', 0],
  ['before space is reused', 2],
  ['in the first write over old frames', 3],
  ['in a later write over old frames', 7],
]) {
  test.serial(`a power cut ${when} keeps it on every branch or none, whichever pages survive`, async (t) => {
    const { folder, log } = logWithRounds(t, rounds, SMALL);
    const before = readFiles(folder);
    log.write(rounds + 1);
    const after = readFiles(folder)['A.sqlite-log'];
    await log.close();
    t.true(after.findLastIndex(Boolean) < 33_000, 'the log never holds more than three rounds');

    const cuts = powerCuts(before['A.sqlite-log'], after);
    t.true(cuts.length >= 8);
    for (const [subset, bytes] of cuts.entries()) {
      const found = await recover(layOut(folder, withLog(before, bytes)), LAYOUTS[subset % LAYOUTS.length]);
      const kept = subset === cuts.length - 1 ? rounds + 1 : rounds;
      t.deepEqual(found, [kept, kept, kept], `pages ${subset.toString(2)}`);
    }
  });
}

for (const [when, rounds] of [
  ['before', 2],
  ['after', 5],
]) {
  test.serial(`${when} reuse, damage ahead of the last write is refused, and no byte changes`, async (t) => {
    const { folder, log } = logWithRounds(t, rounds - 2, SMALL);
    // With the markers as far behind as a power cut can leave them, only the gap shows the damage.
    const files = readFiles(folder);
    log.write(rounds - 1);
    log.write(rounds);
    const bytes = readFiles(folder)['A.sqlite-log'];
    await log.close();
    // SQLite removes an empty -wal file as it closes.
    const withContent = (all) => Object.entries(all).filter(([, content]) => content.length > 0);
    // In the first frame's id, number, size and records.
    for (const at of [0, 8, 14, 19, 5000]) {
      layOut(folder, withLog(files, Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1)));
      const found = withContent(readFiles(folder));
      for (const branches of [ABC, ['C']]) {
        const message = /[AC]\.sqlite-log is damaged: it has frame \d, but not frame \d\. Restore/;
        t.throws(() => new SharedLog(folder, branches), { message });
      }
      t.true(isDeepStrictEqual(withContent(readFiles(folder)), found), `byte ${at}`);
    }
  });
}

test.serial('idle branches do not pin the log, and keep what they had in it', async (t) => {
  const { folder, log } = logWithRounds(t, 1, SMALL);
  const size = statSync(join(folder, 'A.sqlite-log')).size;
  for (let round = 2; round <= 60; round++) {
    log.write(round, [log.branches[1]]);
    log.tick();
  }
  t.is(statSync(join(folder, 'A.sqlite-log')).size, size);
  t.true(size < 60 * 3500);
  t.deepEqual(await recover(copyOf(t, folder), [ABC]), [1, 60, 1]);
  await log.close();
});

test.serial('a checkpoint holds nothing that is not yet durable, and all that is', async (t) => {
  const { folder, log } = logWithRounds(t, 0, { checkpointWork: 1 });
  const [, middle] = log.branches;
  log.append(1);
  middle.onDurable = (position) => position === 1 && log.append(2);
  middle.storage.tick();
  t.is(middle.storage.unsavedWork, 0);
  t.deepEqual(await recover(copyOf(t, folder), [ABC]), [1, 1, 1]);
  log.branches[0].submit();
  t.deepEqual(await recover(copyOf(t, folder), [ABC]), [2, 2, 2]);
  await log.close();
});

test.serial('a branch that waits to start keeps its records while the others run again', async (t) => {
  const { folder, log } = logWithRounds(t, 2);
  const killed = copyOf(t, folder);
  await log.close();
  const others = new SharedLog(killed, ['A', 'B'], SMALL);
  for (let round = 3; round <= 20; round++) {
    others.write(round);
    others.tick();
  }
  t.deepEqual(await recover(copyOf(t, killed), [ABC]), [20, 20, 2]);
  await others.close();
});

test.serial("after a clean stop a branch's own files move it, while the others go on", async (t) => {
  const { folder, log } = logWithRounds(t, 2);
  const [a, ...others] = log.branches;
  await a.storage.close();
  t.false(others[0].storage.log.isSharedWith('A'));
  const elsewhere = scratchFolder(t);
  const own = readdirSync(folder).filter((name) => name.startsWith('A.'));
  for (const name of own) renameSync(join(folder, name), join(elsewhere, name));
  t.deepEqual(own, ['A.sqlite', 'A.sqlite-synced']);
  t.deepEqual(await recover(elsewhere, [['A']]), [2]);

  log.write(3, others);
  t.deepEqual(await recover(copyOf(t, folder), [['B', 'C']]), [3, 3]);
  await log.close();
});

test.serial('a failed sync stops every branch on the log, and none is told or saves more', async (t) => {
  const { folder, log } = logWithRounds(t, 1);
  withFailingSync(() => log.write(2));
  log.write(3);
  log.tick();
  for (const { durable, failures } of log.branches) {
    t.is(durable, 1);
    t.is(failures.length, 1);
    t.regex(failures[0].message, /A\.sqlite-log could not be synced/);
  }
  await log.close();
  t.deepEqual(await recover(folder, [['C'], ['A', 'B']]), [2, 2, 2]);
});

test.serial('recovery saves nothing from a log until it has synced it', async (t) => {
  const { folder, log } = logWithRounds(t, 1);
  const killed = copyOf(t, folder);
  await log.close();
  const before = readFiles(killed)['B.sqlite'];
  t.throws(() => withFailingSync(() => new SharedLog(killed, ['B'])), {
    message: /B\.sqlite-log could not be synced/,
  });
  t.true(readFiles(killed)['B.sqlite'].equals(before));
});

test.serial('a start that is refused half way frees the branches before it, and loses nothing', async (t) => {
  const { folder, log } = logWithRounds(t, 2);
  const killed = copyOf(t, folder);
  await log.close();
  // This is also how a replica opens a single copy that it is to take over.
  const rival = Database.open({ folder: killed, branch: 'B' });
  t.is(roundsOn(rival), 2);
  t.throws(() => new SharedLog(killed, ABC), { message: /B\.sqlite is in use/ });
  rival.close();
  t.deepEqual(await recover(killed, [ABC]), [2, 2, 2]);
});

test('branches that are far behind only together checkpoint one at a time, the furthest first', async (t) => {
  const folder = scratchFolder(t);
  const branches = openDiskStorages({ folder, branches: ABC }).map((storage) => new DrivenStorage(storage));
  const ceilings = Array.from({ length: 10_000 }, (_, time) => ({ type: 'ceiling', time }));
  for (const [index, batches] of [9, 12, 10].entries()) {
    for (let batch = 0; batch < batches; batch++) branches[index].submit(...ceilings);
  }
  for (const { storage } of branches) storage.tick();
  t.deepEqual(
    branches.map(({ storage }) => storage.unsavedWork),
    [90_000, 0, 100_000],
  );
  for (const { storage } of branches) await storage.close();
});
