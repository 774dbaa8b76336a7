import type { MemberView, Overview } from '../../monitor/views.js';
import { html, part, show } from './dom.js';
import { formatCount, formatDuration, plural } from './format.js';
import { branchMark, emptyState, table, transactionLink } from './widgets.js';

/** Every two-phase commit is in doubt for a moment. Longer than this, in microseconds, is news. */
const STUCK = 1_000_000;

const ABSENCES = { down: 'cannot be reached', silent: 'does not answer' };

/** Shows the branches, the contended names and what is in doubt. */
export function showHealth(overview: Overview): void {
  const branches = [...new Set(overview.members.map(({ branch }) => branch))];
  show(part('branches'), ...branches.map((branch) => branchCard(branch, overview)));
  show(part('contended'), contendedTable(overview));
  show(part('doubts'), doubtsTable(overview));
}

function branchCard(branch: string, { members, doubts }: Overview): HTMLElement {
  const replicas = members.filter((member) => member.branch === branch);
  const work = replicas.find((member) => member.work !== null)?.work ?? null;
  const stuck = doubts.some((doubt) => doubt.branch === branch && doubt.age > STUCK);
  const absent = replicas.map(({ state }) => state).filter((state) => state !== 'up');
  const absence = absent.length === replicas.length ? absent[0] : undefined;
  const state = absence ?? (work === null ? 'no leader' : 'up');
  const tone = work === null ? 'bad' : stuck || absent.length + work.unlinked.length > 0 ? 'warn' : 'good';
  const facts =
    work === null
      ? [absence === undefined ? 'not serving' : ABSENCES[absence]]
      : [`${formatCount(work.open)} open`, plural(work.locks, 'lock')];
  const worries = [
    stuck && `${formatCount(work?.inDoubt ?? 0)} in doubt`,
    work !== null && work.unlinked.length > 0 && `no link to ${work.unlinked.join(', ')}`,
  ].filter((worry) => worry !== false);
  return html(
    'li',
    { class: `card branch ${tone}`, 'data-key': branch, 'aria-label': `Branch ${branch}` },
    branchMark(branch),
    html('strong', { class: 'state' }, state),
    html('span', { class: 'facts' }, facts.join(' · ')),
    worries.length > 0 && html('span', { class: 'worries' }, worries.join(' · ')),
    replicas.some(({ replica, replication }) => replica > 1 || replication !== null) &&
      html('ul', { class: 'replicas' }, ...replicas.map(replicaLine)),
  );
}

function replicaLine({ replica, state, replication }: MemberView): HTMLElement {
  const role =
    replication?.role === 'follower' ? `follower, lag ${formatCount(replication.lag)}` : replication?.role;
  return html('li', { class: state }, `replica ${replica}: ${role ?? state}`);
}

function contendedTable({ contended }: Overview): HTMLElement {
  if (contended.length === 0) return emptyState('No conflicts lately');
  const rows = contended.map(({ name, waits, aborts }) => ({
    key: name,
    cells: [html('code', {}, name), formatCount(waits), formatCount(aborts)],
  }));
  return table(['Name', '>Waits', '>Aborts'], rows);
}

function doubtsTable({ doubts }: Overview): HTMLElement {
  const stuck = doubts.filter(({ age }) => age > STUCK);
  if (stuck.length === 0) return emptyState('No decision is overdue');
  const rows = stuck.map(({ txn, branch, coordinator, age }) => ({
    key: `${txn} ${branch}`,
    cells: [transactionLink(txn), `${branch} awaits ${coordinator}`, formatDuration(age)],
  }));
  return table(['Transaction', 'Decision', '>Waited'], rows);
}
