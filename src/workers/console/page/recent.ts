import type { Overview, TraceFilter, TraceSummary } from '../../monitor/views.js';
import { html, part, show } from './dom.js';
import { formatClock, formatDuration, plural, shortId } from './format.js';
import { clientTag, emptyState, hueOf, opening, stateBadge } from './widgets.js';

const list = part('recent');

const NOTHING: Readonly<Record<TraceFilter, [headline: string, hint: string]>> = {
  all: ['No transactions yet', 'Each one appears here with its first operation.'],
  troubled: ['No waits or aborts', 'Transactions that waited, were wounded or aborted appear here.'],
  snapshots: ['No snapshots yet', 'BEGIN READONLY starts one, and so does each search of the ledger.'],
};

const PACES = { calm: '', busy: 'point to hold', sampled: 'a sample' };

/** Arrow keys walk the list, so that Tab can pass it in one step. */
list.addEventListener('keydown', (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step === undefined) return;
  event.preventDefault();
  const links = [...list.querySelectorAll('a')];
  const next = links[links.findIndex((link) => link === document.activeElement) + step];
  next?.focus();
  next?.click();
});

let rows: readonly TraceSummary[] = [];
let listed: TraceFilter | undefined;

export function showRecent({ recent, pace, members }: Overview, filter: TraceFilter, selected: string): void {
  // New rows would move a list that has been scrolled, and on a busy cluster none could be picked in time.
  const isRead = list.scrollTop > 0 || (pace !== 'calm' && list.matches(':hover, :has(:focus-visible)'));
  const held = isRead && rows.length > 0 && filter === listed;
  rows = held ? rows.map((row) => recent.find(({ txn }) => txn === row.txn) ?? row) : recent;
  listed = filter;
  show(part('recent-note'), held ? 'held still' : PACES[pace]);
  if (rows.length === 0) {
    const open = members.reduce((sum, { work }) => sum + (work?.open ?? 0), 0);
    const [headline, hint] = NOTHING[filter];
    show(
      list,
      emptyState(
        filter === 'all' && open > 0 ? `${plural(open, 'transaction')} open, none traced yet` : headline,
        hint,
      ),
    );
    return;
  }
  const stop = rows.find(({ txn }) => txn === selected) ?? rows[0];
  show(list, html('ol', {}, ...rows.map((trace) => row(trace, trace.txn === selected, trace === stop))));
}

function row(trace: TraceSummary, selected: boolean, tabStop: boolean): HTMLElement {
  const { txn, began, duration, title } = trace;
  return html(
    'li',
    { 'data-key': txn },
    html(
      'a',
      { ...opening(txn), 'aria-current': selected && 'true', tabindex: tabStop ? 0 : -1 },
      html('span', {}, html('span', { class: 'txn hued', ...hueOf(txn) }, shortId(txn)), clientTag(txn)),
      stateBadge(trace),
      html('span', { class: 'muted when' }, `${formatDuration(duration)} · ${formatClock(began / 1000)}`),
      html('code', { class: 'title' }, title || 'no operation recorded'),
    ),
  );
}
