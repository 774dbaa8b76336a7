import type { Overview, Wait } from '../../monitor/views.js';
import { html, part, show } from './dom.js';
import { formatCount, formatDuration, plural } from './format.js';
import { waitGraph } from './wait-graph.js';
import { emptyState, table, transactionLink } from './widgets.js';

const DRAWN = 6;
const LISTED = 50;

const POLICY_HINTS: Readonly<Record<string, string>> = {
  'wound-wait': 'An arrow appears here when a transaction needs a lock that an older one holds.',
  'wait-die': 'An arrow appears here when a transaction needs a lock that a younger one holds.',
  'no-wait': 'Under no-wait, a transaction aborts instead of waiting for a lock.',
};

export function showWaits({ waits, waiting, policy, members }: Overview): void {
  const oldest = waits.toSorted((a, b) => b.waiter.age - a.waiter.age).slice(0, LISTED);
  const unseen = new Set(members.map(({ branch }) => branch));
  for (const { branch, work } of members) if (work !== null) unseen.delete(branch);
  const notes = [
    waiting > 0 && `${plural(waiting, 'transaction')} waiting`,
    oldest.length > DRAWN && `${formatCount(DRAWN)} drawn`,
    unseen.size > 0 && `no view of ${[...unseen].join(', ')}`,
  ];
  show(part('waits-count'), notes.filter(Boolean).join(' · '));
  if (oldest.length === 0) {
    show(part('waits'), emptyState('Nobody is waiting', POLICY_HINTS[policy ?? '']));
    return;
  }
  show(
    part('waits'),
    html('div', { class: 'canvas' }, waitGraph(oldest.slice(0, DRAWN))),
    table(['Waiter', '>Age', 'Wants', 'Waits for'], oldest.map(row)),
  );
}

function row({ kind, name, waiter, blockers }: Wait): { key: string; cells: (Node | string)[] } {
  const inTheWay = blockers.map(({ txn, mode, holds }) =>
    html('span', { class: 'blocker' }, transactionLink(txn), ` ${holds ? 'holds' : 'wants'} it ${mode} `),
  );
  return {
    key: `${waiter.txn} ${kind} ${name}`,
    cells: [
      transactionLink(waiter.txn),
      formatDuration(waiter.age),
      html('span', {}, kind !== 'account' && `${kind} `, html('code', {}, name), ` ${waiter.mode}`),
      html('span', {}, ...inTheWay),
    ],
  };
}
