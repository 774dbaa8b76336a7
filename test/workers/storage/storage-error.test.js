// An operator may delete data that is called damaged, so only evidence of damage earns the word.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Database } from '../../../dist/workers/storage/sqlite/database.js';
import { explain } from '../../../dist/workers/storage/storage-error.js';
import { scratchFolder, withSqlite } from './folders.js';
import { balance, commit } from './records.js';

const ALARM = /damage|delete|restore/i;

const open = (folder) => Database.open({ folder, branch: 'A' });

function healthyFolder(t) {
  const folder = scratchFolder(t);
  open(folder).close();
  return folder;
}

const withCode = (code, message) => Object.assign(new Error(message), { code });

for (const error of [
  new Error('Could not locate the bindings file'),
  withCode('ERR_DLOPEN_FAILED', 'was compiled against a different Node.js version'),
  withCode('EMFILE', 'too many open files'),
  withCode('ENOMEM', 'not enough memory'),
  new RangeError('Array buffer allocation failed'),
  new TypeError('undefined is not a function'),
  'a thrown string',
]) {
  const words = error.message ?? error;
  test(`"${words}" is reported as itself`, (t) => {
    const { message, cause } = explain('A.sqlite', error);
    t.is(message, `A.sqlite could not be used: ${words}. Keep the file as it is.`);
    t.is(cause, error);
  });
}

test("SQLite's complaint about a statement is not damage", (t) => {
  const error = withSqlite(healthyFolder(t), (sqlite) => t.throws(() => sqlite.exec('SELECT nothing_here')));
  t.regex(explain('A.sqlite', error).message, /could not be used: no such column/);
});

test('a record that makes no sense is not damage, and the file opens again', (t) => {
  const folder = healthyFolder(t);
  for (const record of [
    { type: 'apply', txn: 'A.1.1', time: 1 },
    commit('A.1.1', 1, [balance('x', 1n, 1n, 7)]),
  ]) {
    const database = open(folder);
    t.notRegex(
      t.throws(() => database.take([record]), { message: /could not be used: the log/ }).message,
      ALARM,
    );
    database.close();
  }
});

test('a file that SQLite does not recognise may be anything, so nobody is told to delete it', (t) => {
  const folder = scratchFolder(t);
  writeFileSync(join(folder, 'A.sqlite'), 'a shopping list\n'.repeat(100));
  t.notRegex(t.throws(() => open(folder), { message: /or is not a branchline data file/ }).message, /delete/);
});

test('a row that fails its checksum is damage', (t) => {
  const folder = healthyFolder(t);
  withSqlite(folder, (sqlite) => sqlite.exec('UPDATE checkpoint SET body = zeroblob(40)'));
  t.throws(() => open(folder), { message: /is damaged: checkpoint row 0 .* Restore a backup/ });
});

test('a page that SQLite finds malformed is damage', (t) => {
  const folder = healthyFolder(t);
  const file = join(folder, 'A.sqlite');
  writeFileSync(file, readFileSync(file).fill(0xff, 4096, 8192));
  t.throws(() => open(folder), { message: /is damaged: database disk image is malformed/ });
});
