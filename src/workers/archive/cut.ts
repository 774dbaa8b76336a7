/** Which branches the ledger had at a moment, and whether the archive can bring each of them to it. */
import { endOf, formatMillisecond, formatTime } from '../../protocol/data/times.js';
import type { Fence } from '../../protocol/peers/fence.js';
import type { Member } from './archive-file.js';
import { type ArchiveReader, MemberArchive } from './member-archive.js';

/** What a backup says of itself. */
export interface Base {
  readonly time: number;
  readonly members: readonly (Member & { readonly point?: string })[];
  readonly fences: readonly Fence[];
}

/** The whole ledger at one time. */
export interface Cut {
  readonly time: number;
  readonly archives: readonly MemberArchive[];
  /** Of the branches that had been abandoned by then. */
  readonly fences: readonly Fence[];
  /** If it is the latest that can be reached, and some branch's archive has later commits: which, and why. */
  readonly warning?: string;
}

/** `until` is a millisecond. Throws if it cannot be reached, with the reason and the latest one that can. */
export function chooseCut(reader: ArchiveReader, base: Base, until: number | 'latest'): Cut {
  const archives = readArchives(reader, base);
  const at = (time: number): Cut => cutAt(time, base, archives);
  const first = Math.floor(base.time / 1000);
  const timeOf = (millisecond: number): number => (millisecond === first ? base.time : endOf(millisecond));
  // After an abandonment the archive goes on, so what can be reached need not be one stretch.
  const latest = [...archives.values()]
    .flatMap(({ reach, rosters }) => [reach, ...rosters.map(({ after }) => after)])
    .filter((time) => time > base.time && obstaclesTo(at(time)).length === 0)
    .reduce((left, right) => Math.max(left, right), base.time);
  const reasons =
    until === 'latest'
      ? obstaclesTo(at(latest + 1), 'faults')
      : until < first
        ? [`the backup is as of ${formatTime(base.time)}, which is later than that; use an earlier one`]
        : until === first
          ? []
          : obstaclesTo(at(timeOf(until)));
  if (reasons.length === 0) {
    if (until !== 'latest') return at(timeOf(until));
    const cut = at(latest);
    const ahead = [...archives.values()].filter(
      ({ member, newest }) => newest > latest && !isGone(member, cut.fences),
    );
    if (ahead.length === 0) return cut;
    const names = ahead.map(({ member }) => member.name).join(', ');
    const warning = `later commits in the archive of ${names} are left out, since ${obstaclesTo(at(latest + 1)).join('; ')}`;
    return { ...cut, warning };
  }
  const moment = formatMillisecond(Math.max(first, lastWhole(latest)));
  throw new Error(`${reasons.join('; ')}. The latest moment that can be restored is ${moment}`);
}

/** By identity: the backup's members, and all that any member has met. */
function readArchives(reader: ArchiveReader, { time, members, fences }: Base): Map<string, MemberArchive> {
  const archives = new Map(
    members.map((each) => [each.identity, new MemberArchive(reader, each, time, each.point)]),
  );
  for (const { rosters } of archives.values()) {
    for (const peer of rosters.flatMap(({ peers }) => peers)) {
      if (!archives.has(peer.identity) && !isGone(peer, fences))
        archives.set(peer.identity, new MemberArchive(reader, peer, 0));
    }
  }
  return archives;
}

/** In doubt, a branch counts as a member: from the first moment at which it may have joined, until it is surely gone. */
function cutAt(time: number, base: Base, all: ReadonlyMap<string, MemberArchive>): Cut {
  const archives = new Set(base.members.flatMap(({ identity }) => all.get(identity) ?? []));
  const fences = new Map(base.fences.map((fence) => [fence.branch, fence]));
  for (const { rosters } of time > base.time ? archives : []) {
    for (const roster of rosters.filter(({ after }) => after < time)) {
      for (const archive of roster.peers.flatMap(({ identity }) => all.get(identity) ?? []))
        archives.add(archive);
      for (const fence of roster.by <= time ? roster.fences : [])
        if (fence.folders.length >= (fences.get(fence.branch)?.folders.length ?? 0))
          fences.set(fence.branch, fence);
    }
  }
  const standing = [...fences.values()];
  return {
    time,
    archives: [...archives].filter(({ member }) => !isGone(member, standing)),
    fences: standing,
  };
}

function obstaclesTo({ time, archives }: Cut, only?: 'faults'): string[] {
  const names = archives.map(({ member }) => member.name);
  return archives.flatMap(({ member: { name }, reach, fault }, index) => {
    if (reach < time && fault !== undefined) return `the archive of ${name} ${fault}`;
    if (only === 'faults') return [];
    if (reach < time)
      return `the archive of ${name} ends too early, at ${formatMillisecond(lastWhole(reach))}`;
    return names.indexOf(name) === index ? [] : `${name} was being replaced at that moment`;
  });
}

function isGone({ identity }: Member, fences: readonly Fence[]): boolean {
  return fences.some(({ folders }) => folders.includes(identity));
}

/** The last millisecond that is over by this time. */
function lastWhole(time: number): number {
  return Math.floor((time + 1) / 1000) - 1;
}
