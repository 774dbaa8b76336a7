const COUNTS = ['open', 'participating', 'waiting', 'snapshots', 'decisions', 'lockCount'];

/** What an engine still holds, in words; empty once all its work is finished. */
export function leftovers(engine) {
  const status = engine.status();
  return [
    ...COUNTS.filter((name) => status[name] > 0).map((name) => `${name} ${status[name]}`),
    ...status.inDoubt.map(({ txn }) => `${txn} in doubt`),
    ...status.locks.map(describeLock),
    ...(engine.quiet ? [] : ['a commit in flight']),
  ].map((item) => `${status.branch}: ${item}`);
}

/** What a start from this store would find unfinished. */
export function unfinishedOnDisk(name, store) {
  const { prepared, decisions } = store.recovered(0);
  return [...prepared, ...decisions].map(({ txn }) => `${name}: ${txn} unfinished on disk`);
}

function describeLock({ name, holders, waiters }) {
  const list = (users) => users.map(({ txn, mode }) => `${txn} ${mode}`).join(', ');
  return `${name} held by [${list(holders)}], wanted by [${list(waiters)}]`;
}
