import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { restore } from '../../../dist/workers/command/restore/restore.js';
import { backUp, BOOKS } from '../../client/operator/books.js';
import { commitAll, operate } from '../../client/operator/commands.js';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { archived, contentsOf, moment, QUIET, restoredAt } from './ledger-at.js';

const branches = ['A', 'B'];
const LATER = [
  'TRANSFER B.ann A.shop 50 ONCE A.paid-2 TAG order "17"',
  'DO REFUND A.paid-2 A.shop B.ann 20; ONCE B.back',
  'DO DELETE B.note; PUT A.note "moved"; FREEZE A.shop; VOID B.ann order-2; HOLD B.ann order-4 9 FOR 9000',
];

/** A's files, oldest first. */
function filesOfA(archive) {
  const folder = join(archive, readdirSync(archive).sort()[0]);
  return readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));
}

test.serial('a backup and its archive give the ledger at a moment, or a reason and nothing', async (t) => {
  const { folder } = scratch(t);
  const archive = join(folder, 'archive');
  const live = await clusterFor(t, { branches, data: true, flags: [...QUIET, '--archive', archive] });
  const wire = await live.connect('A');
  await commitAll(wire, ...BOOKS);
  const file = await backUp(t, live);
  await commitAll(wire, ...LATER);
  t.regex(await wire.ask('TRANSFER B.ann A.shop 99999 ONCE B.refused'), /^ABORTED/);
  const [then, time] = [await contentsOf(live), await moment(live)];
  await archived(live);

  // A missing disk is reported, and what waits for it outlives a kill and a start without it.
  renameSync(archive, `${archive}-away`);
  await commitAll(wire, 'DO DEPOSIT A.plain 1; DEPOSIT B.second 1');
  await live.server().waitForLog(/the archive has stalled: cannot write to .*: (no such file|it is missing)/);
  const status = await until(async () => {
    const answer = await operate(live, 'status');
    return answer.code === 1 && answer;
  });
  t.regex(status.stdout, /archive lag [\d.]+ s; cannot write to/);
  await live.kill();
  await live.startAll();
  await live.server().waitForLog(/the archive has stalled: .*: it is missing; mount its disk/);
  t.is((await operate(live, 'status')).code, 1);
  t.false(existsSync(archive));
  await live.kill();
  renameSync(`${archive}-away`, archive);
  await live.startAll();
  await archived(live);
  await live.kill();
  await live.startAll();
  await commitAll(await live.connect('A'), 'DO DEPOSIT A.plain 1; DEPOSIT B.third 1');
  const last = await contentsOf(live);
  await live.terminate();

  const options = { branches, flags: [...QUIET, '--archive', archive] };
  const restored = await restoredAt(t, file, archive, time, options);
  t.deepEqual(await contentsOf(restored), then);
  t.is(await (await restored.connect('A')).ask(LATER[0]), 'DUPLICATE');
  await commitAll(await restored.connect('A'), 'DO DEPOSIT A.new-timeline 1');
  const newBackup = await backUp(t, restored);
  await restored.terminate();
  const { branches: newMembers } = JSON.parse(readFileSync(newBackup, 'utf8').split('\n')[0]);
  for (const { name, identity } of newMembers)
    rmSync(join(archive, `${name}.${identity}`), { recursive: true });

  /** Harms a copy of the archive, and gives the moment that the refusal offers. */
  const refuses = async (harm, wanted, message, backup = file) => {
    const place = scratch(t).folder;
    const [copy, data] = [join(place, 'archive'), join(place, 'data')];
    cpSync(archive, copy, { recursive: true });
    harm(filesOfA(copy), copy);
    const error = await t.throwsAsync(restore(backup, data, { archive: [copy], until: wanted }), { message });
    t.false(existsSync(data));
    const offered = Date.parse(/The latest moment that can be restored is (\S+)$/.exec(error.message)[1]);
    await t.notThrowsAsync(restore(backup, data, { archive: [copy], until: offered }));
    return offered;
  };
  const flip = (path) =>
    writeFileSync(
      path,
      readFileSync(path).map((byte, at) => (at === 40 ? ~byte : byte)),
    );
  const unharmed = () => {};
  t.true((await refuses(unharmed, Date.now() + 9000, /archive of A ends too early/)) > time);
  t.true((await refuses((files) => rmSync(files[1]), 'latest', /archive of A has a gap before/)) >= time);
  t.true((await refuses((files) => flip(files[1]), 'latest', /is damaged at byte 21/)) >= time);
  t.true((await refuses((files) => rmSync(files[0]), time, /A begins after the backup/)) < time);
  await refuses((files) => files.forEach((each) => rmSync(each)), 'latest', /archive of A is missing/);
  await refuses(unharmed, 1000, /the backup is as of .*, which is later/);
  await refuses(unharmed, 'latest', /A belongs to another cluster, or to another restore/, newBackup);

  // The files of one branch may be spread over several folders, and overlap.
  const [other, data] = [join(folder, 'other'), join(folder, 'latest')];
  cpSync(archive, other, { recursive: true });
  rmSync(filesOfA(archive)[2]);
  rmSync(filesOfA(other)[0]);
  const flags = ['--archive', archive, '--archive', other, '--until', 'latest', '--data', data];
  t.regex(
    (await runMain(['restore', file, ...flags])).stdout,
    /^Restored A, B as of .* archived commits, into/,
  );
  t.deepEqual(await contentsOf(await clusterFor(t, { branches, data })), last);
});

test.serial('--archive and --until need each other, and a backup that names its branches', async (t) => {
  const { folder } = scratch(t);
  const file = new URL('../../client/operator/format-2.backup', import.meta.url).pathname;
  const complaint = async (...flags) => (await runMain(['restore', file, '--data', folder, ...flags])).stderr;
  t.regex(await complaint('--until', 'latest'), /--until needs --archive/);
  t.regex(await complaint('--archive', folder, '--until', '2026-11-30T14:02'), /has no offset/);
  await t.throwsAsync(restore(file, folder, { archive: [folder], until: 'latest' }), {
    message: /comes from an earlier release/,
  });
});
