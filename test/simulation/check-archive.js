import { Violation } from './checker/violation.js';
import { MILLISECOND } from './world/agenda.js';
import { recordsOn } from './world/disk.js';
import { chooseCut, encodeRecords, Fold, MemberArchive } from './world/product.js';

const RESTORES = 8;

/** Restores to several moments with the product's own code, and compares what it would replay with the logs. */
export function checkArchive(world) {
  const { archive, plan } = world;
  const { random } = archive;
  if (!archive.on) return;
  const before = readLogs(archive);
  if (before === undefined) return;
  catchUp(world, before);
  // Holds may have expired meanwhile.
  const logs = readLogs(archive);
  const times = [...logs.values()].flatMap(({ commits }) => commits.map(({ time }) => time));
  for (let count = 0; count < RESTORES && times.length > 0; count++) {
    const time = random.pick([0, 0, random.pick(times)]);
    // To a backup of one branch, all the others have joined since.
    const names = time === 0 && random.chance(0.5) ? [random.pick(plan.branches)] : plan.branches;
    const base = { time, members: names.map((name) => ({ name, identity: name })), fences: [] };
    const until = count === 0 ? 'latest' : Math.floor(random.pick(times) / 1000) + random.pick([0, 0, 1, 5]);
    checkRestore(world, logs, base, until);
  }
  // The rarest moments are those of commits that a lost branch made and `abandon` aborted.
  const members = plan.branches.map((name) => ({ name, identity: name }));
  for (const { txn, time } of logs.get(plan.doomed)?.commits ?? []) {
    if ([...logs.values()].some(({ discarded }) => discarded.has(txn)))
      checkRestore(world, logs, { time: 0, members, fences: [] }, Math.floor(time / 1000));
  }
}

/** Undefined if a lost branch's log has been damaged for good. */
function readLogs({ disks }) {
  const logs = new Map();
  for (const [folder, disk] of disks) {
    if (disk.device?.damage?.frame > disk.place?.frame) return undefined;
    const [records, fold] = [recordsOn(disk), new Fold()];
    const commits = records.map((record) => fold.take(record)).filter((commit) => commit?.writes.length > 0);
    const written = new Set(records.filter(isShared).map(({ txn }) => txn));
    const discarded = new Set(records.filter(({ type }) => type === 'discard').map(({ txn }) => txn));
    logs.set(folder, { commits, written, discarded });
  }
  return logs;
}

/** Whatever the faults were, a branch that always had an archive ends with all its commits there. */
function catchUp({ agenda, archive, servers }, logs) {
  const isBehind = ({ name, folder }) => {
    const { reach, fault } = new MemberArchive(archive, { name, identity: folder }, 0);
    const isShort = fault !== undefined || logs.get(folder).commits.some(({ time }) => time > reach);
    return isShort && !archive.interrupted.has(folder);
  };
  archive.healthy = true;
  for (let tries = 0, behind; (behind = servers.find(isBehind)); tries++) {
    if (tries === 50) throw new Violation('archive never catches up', behind.label);
    agenda.runUntil(() => false, agenda.now + 300 * MILLISECOND);
  }
}

function checkRestore(world, logs, base, until) {
  let cut;
  try {
    cut = chooseCut(world.archive, base, until);
  } catch (error) {
    if (!error.message.includes('The latest moment that can be restored')) throw error;
    return world.count(
      error.message.includes('without --archive') ? 'restore refused for a gap' : 'restore refused',
    );
  }
  const place = `from ${base.time} until ${cut.time}`;
  const restored = new Map();
  for (const each of cut.archives) {
    const { identity } = each.member;
    const from = base.members.some((member) => member.identity === identity) ? base.time : 0;
    const replayed = [...each.commits(cut.time)].flat();
    const logged = logs.get(identity).commits.filter(({ time }) => time > from && time <= cut.time);
    if (!bytesOf(replayed).equals(bytesOf(logged)))
      throw new Violation('restore differs from the log', `${identity}, ${place}`);
    const shared = logged.filter((commit) => commit.time > base.time && isShared(commit));
    restored.set(identity, new Set(shared.map(({ txn }) => txn)));
  }
  const gone = cut.fences.flatMap(({ folders }) => folders);
  for (const txn of new Set([...restored.values()].flatMap((txns) => [...txns]))) {
    for (const [folder, { written }] of logs) {
      if (written.has(txn) && !gone.includes(folder) && !restored.get(folder)?.has(txn))
        throw new Violation('restore splits a commit', `${folder} lacks ${txn}, ${place}`);
    }
  }
  world.count('restore');
  if (gone.length > 0) world.count('restore past an abandonment');
  if (cut.archives.length > base.members.length) world.count('restore past a join');
}

/** A commit on one branch cannot be split, and a replacement that has met nobody may repeat its id. */
function isShared({ writes, participants }) {
  return writes?.length > 0 && participants?.length !== 0;
}

function bytesOf(commits) {
  const records = commits.map(({ txn, time, writes }) => ({
    type: 'commit',
    txn,
    time,
    writes,
    participants: [],
  }));
  return encodeRecords(records);
}
