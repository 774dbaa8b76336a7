import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { BadBackup, decodeBackup } from '../../../dist/protocol/backup/backup-format.js';
import { fillEmptyFolder } from '../../../dist/workers/command/restore/empty-folder.js';
import { restore } from '../../../dist/workers/command/restore/restore.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { jsonIn } from '../../client/operator/commands.js';

// Its times are centuries ahead, to show that clocks are kept. Never write it again: it stands for old backups.
const FIXTURE = fileURLToPath(new URL('../../client/operator/format-1.backup', import.meta.url));
const BYTES = readFileSync(FIXTURE);

async function isSound(bytes) {
  try {
    const parts = decodeBackup([bytes]);
    while (!(await parts.next()).done);
    return true;
  } catch (error) {
    if (error instanceof BadBackup) return false;
    throw error;
  }
}

test('a backup in format 1 restores, and the cluster goes on above its clock and epochs', async (t) => {
  const data = scratch(t).folder;
  t.regex(
    await restore(FIXTURE, data),
    /\(3 accounts with a total of 100, 3 history entries, 1 record, 3 ids\)/,
  );
  for (const name of readdirSync(data)) t.is(statSync(join(data, name)).mode & 0o077, 0);
  const cluster = await clusterFor(t, { branches: ['A', 'B'], data });
  const wire = await cluster.connect('A');
  t.deepEqual(await wire.run('BEGIN', 'BALANCE A.zoë', 'BALANCE B.empty', 'GET B.truck', 'ONCE B.order-1'), [
    'OK',
    'A.zoë = 70',
    'B.empty = 0',
    'B.truck = "alice  b."',
    'DUPLICATE',
  ]);
  wire.send('ABORT');
  t.is(await wire.ask('TRANSFER A.zoë B.bob 30 ONCE A.rent'), 'DUPLICATE');
  t.is(await wire.ask('TRANSFER B.bob A.zoë 31 ONCE A.refused'), 'ABORTED');
  t.is(await wire.ask('TRANSFER A.zoë B.bob 1'), 'COMMIT OK');
  const [newest, rent] = jsonIn((await wire.run('BEGIN', 'HISTORY B.bob'))[1]);
  t.like(rent, { seq: 1, amount: '30', balance: '30' });
  t.like(newest, { seq: 2, amount: '1', balance: '31' });
  t.true(newest.time >= rent.time);
  t.true(Number(newest.transaction.split('.')[1]) > Number(rent.transaction.split('.')[1]));
});

test('a backup in format 2 restores, with the abandoned branch that only its history shows', async (t) => {
  const data = scratch(t).folder;
  t.regex(
    await restore(FIXTURE.replace(/1\.backup$/, '2.backup'), data),
    /\(5 accounts with a total of 7, 9 history entries, 1 record, 2 ids, 3 holds\)/,
  );
  const wire = await (await clusterFor(t, { branches: ['A', 'B', 'E'], data })).connect('E');
  t.is(await wire.ask('DO DEPOSIT A.plain 1'), 'COMMIT OK');
  const history = jsonIn((await wire.run('BEGIN', 'HISTORY A.plain'))[1]);
  t.like(history, [{ balance: '8' }, { balance: '7', transaction: 'E.1.2.1' }]);
  t.regex(history[0].transaction, /^E\.2\./);
});

for (const version of [1, 2, 3]) {
  test(`the ids of a backup in format ${version} are dumped as they were saved`, async (t) => {
    const [data, file] = [scratch(t).folder, FIXTURE.replace(/1\.backup$/, `${version}.backup`)];
    const lines = readFileSync(file, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const ids = (rows) => rows.filter((row) => row[0] === 'id');
    t.is(lines[0].version, version);
    await restore(file, data);
    const wire = await (await clusterFor(t, { branches: ['A', 'B'], data })).connect('A');
    const [, ...pages] = await wire.run('BEGIN READONLY', 'DUMP A', 'DUMP B');
    t.deepEqual(ids(pages.flatMap((page) => jsonIn(page).rows)), ids(lines));
    const repeat = {
      1: 'TRANSFER B.bob A.zoë 31 ONCE A.refused',
      2: 'TRANSFER A.world B.ann 1000 ONCE A.evt-1 MEMO "top-up, \\"é\\"\\nthanks"',
      3: 'TRANSFER A.ann B.bob 5 ONCE A.memo MEMO "café; \\"x\\""',
    }[version];
    const [, same, other] = await wire.run('COMMIT', repeat, repeat.replace(/ (\d+) ONCE/, ' 2 ONCE'));
    t.is(same, version === 1 ? 'ABORTED' : 'DUPLICATE');
    t.regex(other, /^ERROR id-mismatch/);
  });
}

test('every changed byte, cut and addition is noticed', async (t) => {
  t.true(await isSound(BYTES));
  const unnoticed = [];
  for (let at = 0; at < BYTES.length; at++) {
    const changed = Buffer.from(BYTES);
    changed[at] ^= 1;
    if ((await isSound(changed)) || (await isSound(BYTES.subarray(0, at)))) unnoticed.push(at);
  }
  t.deepEqual(unnoticed, []);
  t.false(await isSound(Buffer.concat([BYTES, BYTES])));
});

for (const [what, content, message] of [
  ['an altered backup', String(BYTES).replace('"70"', '"90"'), /its checksum does not match/],
  ['half a backup', String(BYTES).split('\n').slice(0, 4).join('\n') + '\n', /its end is missing/],
  ['a backup saved with CRLF', String(BYTES).replaceAll('\n', '\r\n'), /from LF to CRLF/],
  ['a backup with a blank last line', `${BYTES}\n`, /comes after its checksum/],
  ['a backup cut within a line', BYTES.subarray(0, -9), /at line 12, which has no end/],
  ['a backup saved as UTF-16', Buffer.from(`\ufeff${BYTES}`, 'utf16le'), /byte-order mark/],
  ['a later format', String(BYTES).replace('"version":1', '"version":4'), /needs a later release/],
  ['an export', 'account,balance\n', /is not a branchline backup/],
]) {
  test(`${what} is refused before anything is written`, async (t) => {
    const { folder, write } = scratch(t);
    await t.throwsAsync(restore(write('file', content), join(folder, 'data')), { message });
    t.false(existsSync(join(folder, 'data')));
  });
}

test('a config that lacks a branch of the backup is refused', async (t) => {
  const { folder, write } = scratch(t);
  const config = write('config.txt', 'A 127.0.0.1 7401\nC 127.0.0.1 7403\n');
  await t.throwsAsync(restore(FIXTURE, join(folder, 'data'), { config }), { message: /it lacks B$/ });
});

test('a failure while writing leaves the folder empty', async (t) => {
  const { folder } = scratch(t);
  const fill = (staging) => {
    copyFileSync(FIXTURE, join(staging, 'A.sqlite'));
    return Promise.reject(new Error('disk full'));
  };
  await t.throwsAsync(fillEmptyFolder(folder, fill), { message: 'disk full' });
  t.deepEqual(readdirSync(folder), []);
});

test('branches of two separate restores do not link', async (t) => {
  const { folder } = scratch(t);
  const [first, second, mixed] = ['first', 'second', 'mixed'].map((name) => join(folder, name));
  await restore(FIXTURE, first);
  await restore(FIXTURE, second);
  mkdirSync(mixed);
  copyFileSync(join(first, 'A.sqlite'), join(mixed, 'A.sqlite'));
  copyFileSync(join(second, 'B.sqlite'), join(mixed, 'B.sqlite'));
  const cluster = await clusterFor(t, { branches: ['A', 'B'], data: mixed, start: false });
  t.truthy(await cluster.spawn().waitForLog(/foreign data folder|different clusters/));
});
