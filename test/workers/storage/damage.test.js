import { devNull } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import test from 'ava';
import { Database } from '../../../dist/workers/storage/sqlite/database.js';
import { StorageError } from '../../../dist/workers/storage/storage-error.js';
import { DrivenStorage } from './driven-storage.js';
import { layOut, openBranch, readFiles, scratchFolder, withSqlite } from './folders.js';
import { RandomLog } from './random-log.js';
import { contentsOf, stateOf } from './records.js';

const [MAIN, LOG, WAL, MARKER] = ['', '-log', '-wal', '-synced'].map((ending) => `A.sqlite${ending}`);

/** How many places each test damages. Raise it for a longer search. */
const PLACES = Number(process.env.DAMAGE_PLACES ?? 60);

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
  const [stopped, state] = [readFiles(folder), log.state()];
  const checkpointing = await killedInCheckpoint(layOut(folder, killed));
  const halfWay = halfFolded(checkpointing, readFiles(folder)[MAIN]);
  const folding = halfWay[halfWay.length >> 1];
  return {
    earlier,
    killed,
    checkpointing,
    halfWay,
    folding,
    stopped,
    state,
    more: log.next(30),
    later: log.state(),
  };
}

/** The files while a checkpoint is only in the -wal file. A copy under way keeps it there. */
async function killedInCheckpoint(folder) {
  const database = Database.open({ folder, branch: 'A' });
  const copying = database.copyTo(devNull);
  database.checkpoint();
  const files = readFiles(folder);
  await copying;
  database.close();
  return files;
}

/** What a kill can leave while the -wal file's pages are copied, in order, into the main file. */
function halfFolded(files, folded) {
  return Array.from({ length: folded.length / 4096 + 1 }, (_, pages) => ({
    ...files,
    [MAIN]: Buffer.concat([folded.subarray(0, 4096 * pages), files[MAIN].subarray(4096 * pages)]),
  }));
}

/** Opens the files, reads everything, and does so again after more commits. A refused start must change none. */
async function outcomeOf(folder, files, { state, more = [], later = state }) {
  layOut(folder, files);
  const found = readFiles(folder);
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
    if (branch === undefined && !isDeepStrictEqual(readFiles(folder), found))
      return `CHANGED: ${error.message}`;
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
    ['stopped', MARKER],
    ['killed', MAIN],
    ['killed', LOG],
    ['killed', MARKER],
    ['checkpointing', WAL],
  ]) {
    test.serial(`${harmName} in ${file} of a ${ending} branch is refused or harmless`, async (t) => {
      const folder = scratchFolder(t);
      const files = t.context[ending];
      const outcomes = new Set();
      for (const at of placesIn(file === LOG ? files[LOG].findLastIndex(Boolean) + 1 : files[file].length)) {
        const outcome = await outcomeOf(folder, { ...files, [file]: harm(files[file], at) }, t.context);
        t.true(outcome === 'right' || outcome === 'refused', `at byte ${at}: ${outcome.stack ?? outcome}`);
        outcomes.add(outcome);
        t.timeout(60_000);
      }
      const dispensable = ending === 'stopped' && file === MARKER;
      t.is(outcomes.has('refused'), !dispensable, 'only a clean stop can do without the sync marker');
    });
  }
}

for (const ending of ['stopped', 'killed', 'checkpointing', 'folding']) {
  test.serial(`harm to any two files of a ${ending} branch is refused or harmless`, async (t) => {
    const [folder, files] = [scratchFolder(t), t.context[ending]];
    const random = new RandomLog(2);
    const harms = [() => undefined, () => Buffer.alloc(0), ...Object.values(HARMS)];
    const harmed = (name, harm) => harm(files[name], random.below(files[name].findLastIndex(Boolean) + 1));
    const names = Object.keys(files).filter((name) => files[name].length > 0);
    for (const [one, other] of names.flatMap((one, at) => names.slice(at + 1).map((other) => [one, other]))) {
      for (const [index, [first, second]] of harms
        .flatMap((first) => harms.map((second) => [first, second]))
        .entries()) {
        const left = { ...files, [one]: harmed(one, first), [other]: harmed(other, second) };
        // With nothing left it is a new branch, which only its peers can refuse.
        if (!Object.values(left).some((bytes) => bytes?.length > 0)) continue;
        const outcome = await outcomeOf(folder, left, t.context);
        t.true(outcome === 'right' || outcome === 'refused', `${one}, ${other}, ${index}: ${outcome}`);
      }
    }
  });
}

test.serial('a checkpoint that is half in the main file needs its -wal file, or is refused', async (t) => {
  const folder = scratchFolder(t);
  for (const [pages, files] of t.context.halfWay.entries()) {
    t.is(await outcomeOf(folder, files, { state: t.context.state }), 'right', `${pages} pages`);
    const outcome = await outcomeOf(
      folder,
      { ...files, [WAL]: HARMS['a flipped bit'](files[WAL], 99) },
      t.context,
    );
    t.true(outcome === 'right' || outcome === 'refused', `${pages} pages: ${outcome}`);
  }
});

test.serial('unharmed files open', async (t) => {
  for (const ending of ['killed', 'checkpointing', 'stopped'])
    t.is(await outcomeOf(scratchFolder(t), t.context[ending], t.context), 'right', ending);
});

test.serial('a torn last write, never acknowledged, is dropped', async (t) => {
  const { earlier, killed } = t.context;
  const [before, after] = [earlier.files[LOG], killed[LOG]];
  const start = after.findIndex((byte, at) => byte !== (before[at] ?? 0));
  const end = after.findLastIndex((byte, at) => byte !== (before[at] ?? 0));
  t.true(end - start > 4096, 'the last write spans pages');
  const folder = scratchFolder(t);
  for (let cut = start; cut <= end; cut += 1021) {
    const torn = Buffer.concat([after.subarray(0, cut), before.subarray(cut)]);
    t.is(await outcomeOf(folder, { ...earlier.files, [LOG]: torn }, earlier), 'right', `torn at ${cut}`);
  }
});

test.serial('a sync marker that a power cut left behind the data is no fault', async (t) => {
  const files = { ...t.context.killed, [MARKER]: t.context.earlier.files[MARKER] };
  t.is(await outcomeOf(scratchFolder(t), files, t.context), 'right');
});

for (const [ending, ...missing] of [
  ['stopped', MAIN],
  ['killed', MAIN],
  ['killed', LOG],
  ['killed', MARKER],
  ['killed', MAIN, MARKER],
  ['killed', LOG, MARKER],
  ['checkpointing', WAL],
]) {
  test.serial(`a ${ending} branch without ${missing.join(' and ')} is refused, start after start`, (t) => {
    const files = Object.entries(t.context[ending]).filter(([name]) => !missing.includes(name));
    const folder = layOut(scratchFolder(t), Object.fromEntries(files));
    for (let start = 0; start < 2; start++) {
      const { message } = t.throws(() => open(folder), { message: / is damaged: .* Restore a backup/ });
      t.true(message.includes(missing[0] === WAL ? '-wal file' : `${missing[0]} `), message);
    }
  });
}

test.serial('a lost row is damage, never an absent account', async (t) => {
  const folder = layOut(scratchFolder(t), t.context.stopped);
  // A start would notice the loss of a row that the last checkpoint wrote.
  await open(folder).storage.close();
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
