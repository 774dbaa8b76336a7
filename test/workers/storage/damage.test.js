import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { StorageError } from '../../../dist/workers/storage/storage-error.js';
import { DrivenStorage } from './driven-storage.js';
import { openBranch, scratchFolder, withSqlite } from './folders.js';
import { RandomLog } from './random-log.js';
import { contentsOf, stateOf } from './records.js';

const [MAIN, WAL, MARKER] = ['A.sqlite', 'A.sqlite-wal', 'A.sqlite-synced'];

/** How many places each test damages. Raise it for a longer search. */
const PLACES = Number(process.env.DAMAGE_PLACES ?? 60);

const readFiles = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));

const open = (folder) =>
  new DrivenStorage(openBranch({ folder, branch: 'A', sizes: { checkpointWork: 400 } }));

/** A branch's files as a kill leaves them before and after its last commit, and as a clean stop does. */
async function makeSample(t) {
  const log = new RandomLog(7, 120);
  const folder = scratchFolder(t);
  let branch = open(folder);
  await branch.write(...log.next(120));
  await branch.storage.close();
  branch = open(folder);
  for (let round = 0; round < 10; round++) await branch.write(...log.next(12));
  const earlier = { files: readFiles(folder), state: log.state() };
  branch.submit(...log.next(20));
  const killed = readFiles(folder);
  await branch.storage.close();
  const state = log.state();
  return { earlier, killed, stopped: readFiles(folder), state, more: log.next(30), later: log.state() };
}

function layOut(folder, files) {
  rmSync(folder, { recursive: true });
  mkdirSync(folder);
  for (const [name, bytes] of Object.entries(files)) if (bytes) writeFileSync(join(folder, name), bytes);
  return folder;
}

/** Opens the files, reads everything, and does so again after more commits and a restart. */
async function outcomeOf(folder, files, { state, more = [], later = state }) {
  layOut(folder, files);
  let branch;
  try {
    for (const expected of [state, later]) {
      branch = open(folder);
      if (!isDeepStrictEqual(stateOf(branch.store, branch.storage.recovered), expected)) return 'WRONG';
      if (expected !== later) await branch.write(...more);
      await branch.storage.close();
    }
    return 'right';
  } catch (error) {
    return error instanceof StorageError && error.message.includes(join(folder, MAIN)) ? 'refused' : error;
  } finally {
    await branch?.storage.close();
  }
}

/** Half are spread over the file, and half fall near the starts of pages, where the pointers are. */
function placesIn(length) {
  const random = new RandomLog(length);
  const nearStart = () => 4096 * random.below(length / 4096) + random.below(2) * 100 + random.below(24);
  const places = Array.from({ length: PLACES }, (_, index) =>
    index % 2 ? nearStart() : random.below(length),
  );
  return [...new Set([0, length - 1, ...places])].filter((place) => place < length);
}

const HARMS = {
  'a flipped bit': (bytes, at) => Buffer.from(bytes).fill(bytes[at] ^ (1 << ((at % 11) % 8)), at, at + 1),
  'a cut': (bytes, at) => bytes.subarray(0, at),
};

test.before(async (t) => {
  const teardowns = [];
  t.context = await makeSample({ teardown: (action) => teardowns.push(action) });
  for (const action of teardowns) action();
});

for (const [harmName, harm] of Object.entries(HARMS)) {
  for (const [ending, file] of [
    ['stopped', MAIN],
    ['killed', MAIN],
    ['killed', WAL],
    ['killed', MARKER],
  ]) {
    test.serial(`${harmName} in ${file} of a ${ending} branch is refused or harmless`, async (t) => {
      const folder = scratchFolder(t);
      const files = t.context[ending];
      const outcomes = new Set();
      for (const at of placesIn(files[file].length)) {
        const outcome = await outcomeOf(folder, { ...files, [file]: harm(files[file], at) }, t.context);
        t.true(outcome === 'right' || outcome === 'refused', `at byte ${at}: ${outcome.stack ?? outcome}`);
        outcomes.add(outcome);
        t.timeout(60_000);
      }
      t.is(outcomes.has('refused'), file !== MARKER, 'only the sync marker can be done without');
    });
  }
}

test.serial('unharmed files open', async (t) => {
  t.is(await outcomeOf(scratchFolder(t), t.context.killed, t.context), 'right');
  t.is(await outcomeOf(scratchFolder(t), t.context.stopped, t.context), 'right');
});

test.serial('a torn last write, never acknowledged, is dropped', async (t) => {
  const { earlier, killed } = t.context;
  const [before, after] = [earlier.files[WAL], killed[WAL]];
  const start = after.findIndex((byte, at) => byte !== before[at]);
  const end = after.findLastIndex((byte, at) => byte !== before[at]);
  t.true(end - start > 4096, 'the last write spans pages');
  const folder = scratchFolder(t);
  for (let cut = start; cut <= end; cut += 1021) {
    const torn = Buffer.concat([after.subarray(0, cut), before.subarray(cut)]);
    t.is(await outcomeOf(folder, { ...earlier.files, [WAL]: torn }, earlier), 'right', `torn at ${cut}`);
  }
});

test.serial('a sync marker that a power cut left behind the data is no fault', async (t) => {
  const files = { ...t.context.killed, [MARKER]: t.context.earlier.files[MARKER] };
  t.is(await outcomeOf(scratchFolder(t), files, t.context), 'right');
});

for (const file of [MAIN, WAL]) {
  test.serial(`a missing ${file} is refused, and again at the next start`, (t) => {
    const folder = layOut(scratchFolder(t), { ...t.context.killed, [file]: undefined });
    t.throws(() => open(folder), { message: /A\.sqlite is damaged: .* Restore a backup/ });
    t.throws(() => open(folder), { message: /A\.sqlite is damaged/ });
  });
}

test.serial('a lost row is damage, never an absent account', async (t) => {
  const folder = layOut(scratchFolder(t), t.context.stopped);
  const lost = withSqlite(folder, (sqlite) => {
    const first = sqlite.prepare("SELECT first FROM leaves WHERE first > 'a:' ORDER BY first")();
    sqlite.prepare('DELETE FROM leaves WHERE first = ?')(first);
    return first;
  });

  const { storage, store } = open(folder);
  t.regex(lost, /^a:/);
  t.throws(() => store.get(lost), { message: /is damaged: the leaf that holds a:.* is missing/ });
  t.throws(() => contentsOf(store), { message: /is damaged/ });
  await storage.close();
});
