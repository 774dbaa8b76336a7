import type { Overview, Wait } from '../../monitor/views.js';
import { html, part, show } from './dom.js';
import { formatCount, formatDuration, plural } from './format.js';
import { type Jam, jamsOf } from './jams.js';
import { waitGraph } from './wait-graph.js';
import { clientTag, emptyState, table, transactionLink } from './widgets.js';

const DRAWN = 12;
const LISTED = 50;

const POLICY_HINTS: Readonly<Record<string, string>> = {
  'wound-wait': 'An arrow appears here when a transaction needs a lock that an older one holds.',
  'wait-die': 'An arrow appears here when a transaction needs a lock that a younger one holds.',
  'no-wait': 'Under no-wait, a transaction aborts instead of waiting for a lock.',
};

export function showWaits({ waits, waiting, policy, members }: Overview): void {
  const jams = jamsOf(waits);
  // Branches answer at different instants, so some waits can seem to form a cycle, which has no head.
  const listed = [...new Set([...jams.flatMap((jam) => jam.waits), ...waits])].slice(0, LISTED);
  const unseen = new Set(members.map(({ branch }) => branch));
  for (const { branch, work } of members) if (work !== null) unseen.delete(branch);
  const notes = [
    waiting > 0 && `${plural(waiting, 'transaction')} waiting`,
    listed.length > DRAWN && `${formatCount(DRAWN)} drawn`,
    unseen.size > 0 && `no view of ${[...unseen].join(', ')}`,
  ];
  show(part('waits-count'), notes.filter(Boolean).join(' · '));
  if (listed.length === 0) {
    show(part('waits'), emptyState('Nobody is waiting', POLICY_HINTS[policy ?? '']));
    return;
  }
  show(
    part('waits'),
    jams[0] && blame(jams[0], waiting > waits.length),
    html('div', { class: 'canvas' }, waitGraph(listed.slice(0, DRAWN))),
    table(['Waiter', '>Age', 'Wants', 'Waits for'], listed.map(row)),
  );
}

function blame({ head, waits }: Jam, partial: boolean): HTMLElement | false {
  const count = new Set(waits.map(({ waiter }) => waiter.txn)).size;
  const words = ` blocks ${partial ? 'at least ' : ''}${formatCount(count)} others.`;
  return count > 1 && html('p', { class: 'verdict warn' }, transactionLink(head), clientTag(head), words);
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
