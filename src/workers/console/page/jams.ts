import type { Wait } from '../../monitor/views.js';

/** A transaction that waits for nobody, and every wait that leads to it, the nearest first. */
export interface Jam {
  head: string;
  waits: Wait[];
}

/** The largest first. A wait with several blockers can be in several jams. */
export function jamsOf(waits: readonly Wait[]): Jam[] {
  const oldest = waits.toSorted((a, b) => b.waiter.age - a.waiter.age);
  const heads = new Set(oldest.flatMap(({ blockers }) => blockers.map(({ txn }) => txn)));
  for (const { waiter } of waits) heads.delete(waiter.txn);
  return [...heads]
    .map((head) => ({ head, waits: behind(head, oldest) }))
    .sort((a, b) => b.waits.length - a.waits.length);
}

function behind(head: string, waits: readonly Wait[]): Wait[] {
  const found = new Set<Wait>();
  // A set's loop also visits what is added during it.
  const reached = new Set([head]);
  for (const txn of reached) {
    for (const wait of waits.filter(({ blockers }) => blockers.some((blocker) => blocker.txn === txn))) {
      found.add(wait);
      reached.add(wait.waiter.txn);
    }
  }
  return [...found];
}
