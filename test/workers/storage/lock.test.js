import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import test from 'ava';
import { startCluster } from '../../../dist/workers/index.js';
import { installCopy } from '../../../dist/workers/storage/data-files.js';
import { inspectDiskStorages } from '../../../dist/workers/storage/disk-storage.js';
import { findProgram, needing } from '../../support/needs.js';
import { copyOf, openBranch, scratchFolder } from './folders.js';

const url = (path) => JSON.stringify(new URL(`../../../dist/workers/storage/${path}`, import.meta.url));

const SERVER = `
  const { openDiskStorages } = await import(${url('disk-storage.js')});
  globalThis.held = openDiskStorages({ folder: process.argv[1], branches: ['A'] });`;

/** Takes SQLite's own lock and no other, as a server of format 1 does. */
const PLAIN_SQLITE = `
  const { Sqlite } = await import(${url('sqlite/binding.js')});
  globalThis.held = new Sqlite();
  held.exec('PRAGMA locking_mode = EXCLUSIVE');
  held.prepare('ATTACH ? AS data')(process.argv[1] + '/A.sqlite');`;

const SERVER_WITHOUT_ADDON = `
  const { dlopen } = process;
  process.dlopen = (module, path) => dlopen(module, path.replace('fs-native-extensions', 'missing'));
  if ((await import(${url('file-lock.js')})).EXCLUDES_SQLITE) throw new Error('the addon has loaded');
  ${SERVER}`;

const READ_OWN_FILE = `(await import('node:fs')).readFileSync(process.argv[1] + '/A.sqlite');`;

const argumentsFor = (code, folder) => ['--input-type=module', '--eval', code, folder];
const complaintOf = (code, folder) =>
  spawnSync(process.execPath, argumentsFor(code, folder)).stderr.toString();

/** Runs the code in a process that then stays, and gives the way to kill it. */
async function hold(t, code, folder) {
  const child = spawn(
    process.execPath,
    argumentsFor(`${code} console.log(); process.stdin.resume();`, folder),
  );
  t.teardown(() => child.kill());
  await once(child.stdout, 'data');
  return () => child.kill('SIGKILL');
}

test.serial('an application that reads the files of its embedded cluster keeps their lock', async (t) => {
  const data = scratchFolder(t);
  const cluster = await startCluster({ branches: ['A'], data });
  copyOf(t, data);
  t.regex(complaintOf(SERVER, data), /A\.sqlite is in use by another process/);
  t.regex(complaintOf(PLAIN_SQLITE, data), /database is locked/);
  await cluster.stop();
  t.is(complaintOf(SERVER, data), '');
});

test.serial("a program that holds only SQLite's lock keeps a server out, until it is killed", async (t) => {
  const folder = scratchFolder(t);
  await openBranch({ folder, branch: 'A' }).close();
  const kill = await hold(t, PLAIN_SQLITE, folder);
  t.throws(() => openBranch({ folder, branch: 'A' }), { message: /is in use/ });
  kill();
  await openBranch({ folder, branch: 'A' }).close();
});

needing(
  test.serial,
  'flock',
  findProgram('flock') !== undefined,
)('the lock holds where its addon has no build', async (t) => {
  const folder = scratchFolder(t);
  const kill = await hold(t, SERVER_WITHOUT_ADDON + READ_OWN_FILE, folder);
  t.regex(complaintOf(SERVER_WITHOUT_ADDON, folder), /is in use/);
  kill();
  t.is(complaintOf(SERVER_WITHOUT_ADDON, folder), '');
});

test.serial('of two starts that both find no file, the later is refused', async (t) => {
  const options = { folder: scratchFolder(t), branches: ['A'] };
  const [first, second] = [inspectDiskStorages(options), inspectDiskStorages(options)];
  await first.open()[0].close();
  t.throws(() => second.open(), { message: /is in use/ });
});

test.serial('a copy does not replace a file that is in use', async (t) => {
  const folder = scratchFolder(t);
  const storage = openBranch({ folder, branch: 'A' });
  t.throws(() => installCopy(join(copyOf(t, folder), 'A.sqlite'), folder, 'A'), { message: /is in use/ });
  await storage.close();
});
