import { existsSync } from 'node:fs';
import { join, posix, win32 } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { Sqlite, uriOf } from '../../../dist/workers/storage/sqlite/binding.js';
import { commitAll, exported } from '../../client/operator/commands.js';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { failingSync, withCompiler } from './failing-sync.js';

const BACKUP = fileURLToPath(new URL('../../client/operator/format-1.backup', import.meta.url));

// A folder is always open only for reading. Windows syncs no file that is.
const refusing = (t, code) => ({ ...failingSync(t, '').env, READ_ONLY_SYNC_ERROR: code });
const CODES = { EIO: '5', EBADF: '9', EINVAL: '22' };

for (const code of ['EINVAL', 'EBADF']) {
  withCompiler(test.serial)(
    `restore, a server and backup carry on if folder syncs give ${code}`,
    async (t) => {
      const { folder } = scratch(t);
      const [env, data] = [refusing(t, CODES[code]), join(folder, 'new', 'data')];
      t.like(await runMain(['restore', BACKUP, '--data', data], { env }), { code: 0, stderr: '' });
      const cluster = await clusterFor(t, { branches: ['A', 'B', 'C'], data, env });
      await commitAll(await cluster.connect('A'), 'TRANSFER B.bob C.new 5');
      await cluster.restart();
      await cluster.linked();
      t.like(await exported(cluster), { 'B.bob': 25n, 'C.new': 5n });
      const backup = ['backup', join(folder, 'saved'), '--config', cluster.configFile];
      t.like(await runMain(backup, { env }), { code: 0, stderr: '' });
    },
  );
}

withCompiler(test.serial)('any other failed sync is still an error', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'] });
  const { folder } = scratch(t);
  const env = refusing(t, CODES.EIO);
  const restored = await runMain(['restore', BACKUP, '--data', join(folder, 'data')], { env });
  t.regex(restored.stderr, /could not be synced/);
  const backUp = (name, env) =>
    runMain(['backup', join(folder, name), '--config', cluster.configFile], { env });
  t.regex((await backUp('first', env)).stderr, /i\/o error/);

  const partial = failingSync(t, '*.partial');
  partial.failNext();
  t.regex((await backUp('second', partial.env)).stderr, /no backup was written .*i\/o error/);
  t.false(existsSync(join(folder, 'second')));
});

test("SQLite gets a UNC path's server as part of the path", (t) => {
  t.is(uriOf('\\\\localhost\\share\\a b#\\A.sqlite', win32), 'file:////localhost/share/a b%23/A.sqlite');
  t.is(uriOf('\\\\?\\C:\\data\\A.sqlite', win32), 'file:////%3F/C:/data/A.sqlite');
  t.is(uriOf('C:\\100%\\A.sqlite', win32), 'file:///C:/100%25/A.sqlite');
  t.is(uriOf('/a\\b/A.sqlite', posix), 'file:///a\\b/A.sqlite');

  // Elsewhere two slashes mean one, so SQLite can be seen to take that form.
  if (process.platform === 'win32') return;
  const file = join(scratch(t).folder, 'é %41?#.sqlite');
  const sqlite = new Sqlite();
  sqlite.prepare('ATTACH ? AS data')(uriOf(`//${file.slice(1)}`, win32));
  sqlite.exec('CREATE TABLE data.proof (x)');
  sqlite.close();
  t.true(existsSync(file));
});

test.serial('a folder whose name looks like a URI is restored into', async (t) => {
  const cwd = scratch(t).folder;
  t.like(await runMain(['restore', BACKUP, '--data', 'file:a%41#b'], { cwd }), { code: 0, stderr: '' });
});

test.serial(
  'where the SQLite addon cannot load, the error says what it needs, and --memory works',
  async (t) => {
    const oldGlibc = scratch(t).write(
      'old-glibc.cjs',
      `const { dlopen } = process;
    process.dlopen = (module, file) => {
      if (file.includes('sqlite')) throw new Error("libm.so.6: version 'GLIBC_2.29' not found");
      return dlopen(module, file);
    };`,
    );
    const options = { branches: ['A'], nodeFlags: ['--require', oldGlibc] };
    const message = /^branchline: [^\n]*SQLite addon cannot be loaded \(libm.* glibc 2\.29 or later[^\n]*\n$/;
    for (const mode of ['threads', 'processes']) {
      const server = (await clusterFor(t, { ...options, mode, data: true, start: false })).spawn('A');
      t.is((await server.exited).code, 1);
      t.regex(server.stderr, message);
    }
    t.regex((await runMain(['restore', BACKUP, '--data', scratch(t).folder], options)).stderr, message);
    t.deepEqual(await exported(await clusterFor(t, options)), {});
  },
);
