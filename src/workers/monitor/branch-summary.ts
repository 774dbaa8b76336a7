import type { BranchStatus, LockUser, LockView } from '../../protocol/language/status.js';
import type { BranchSummary } from './questions.js';
import type { Party, Wait } from './views.js';

const WAITS = 50;
const WAITERS_PER_LOCK = 10;
const BLOCKERS = 4;
const DOUBTS = 20;

/** Boils a status down to what the console and the metrics show. */
export function summaryOf({ branch, engine, replication }: BranchStatus): BranchSummary {
  if (engine === null) return { replication, work: null, policy: null, waits: [], doubts: [] };
  const { now, open, waiting, lockCount, inDoubt, links, archive } = engine;
  const unlinked = Object.keys(links).filter((peer) => links[peer] === false);
  return {
    replication,
    ...(archive && { archive }),
    work: { open, waiting, locks: lockCount, inDoubt: inDoubt.length, unlinked },
    policy: engine.policy,
    waits: engine.locks
      .slice(0, WAITS)
      .flatMap((lock) => waitsOn(lock, now))
      .slice(0, WAITS),
    doubts: inDoubt
      .toSorted((a, b) => a.since - b.since)
      .slice(0, DOUBTS)
      .map(({ txn, coordinator, since }) => ({ txn, branch, coordinator, age: Math.max(0, now - since) })),
  };
}

function waitsOn({ kind, name, holders, waiters }: LockView, now: number): Wait[] {
  const party = ({ txn, mode, age }: LockUser): Party => ({ txn, mode, age: Math.max(0, now - age) });
  return waiters.slice(0, WAITERS_PER_LOCK).map((waiter) => {
    const blockedBy = new Set(waiter.blockedBy);
    // An upgrader both holds and queues: deleting it from the set names it only once.
    const inTheWay = (users: readonly LockUser[], holds: boolean): Wait['blockers'] =>
      users.filter(({ txn }) => blockedBy.delete(txn)).map((user) => ({ ...party(user), holds }));
    const blockers = [...inTheWay(holders, true), ...inTheWay(waiters, false)].slice(0, BLOCKERS);
    return { kind, name, waiter: party(waiter), blockers };
  });
}
