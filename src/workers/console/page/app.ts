import type { Overview, PaneView, TraceFilter } from '../../monitor/views.js';
import { Accounts } from './account-list.js';
import { showCharts } from './charts.js';
import { ClientPane } from './client-pane.js';
import { byId, onClick, part, show } from './dom.js';
import { formatClock } from './format.js';
import { Guide } from './guide.js';
import { showHealth } from './health.js';
import { showRecent } from './recent.js';
import { attempt, call, demoToken } from './requests.js';
import { Selection } from './selection.js';
import { offerThemes } from './theme.js';
import { showWaits } from './waits.js';
import { learnBranches, learnClients } from './widgets.js';

const POLL_MILLISECONDS = 500;

const filter = byId('filter', HTMLSelectElement);
const accounts = new Accounts();
const selection = new Selection();
const guide = demoToken === '' ? undefined : new Guide(act);
const panes: ClientPane[] = [];
let overview: Overview | undefined;
let heardAt: number | undefined;
let fault: Error | undefined;
let paused = false;
let coordinators: string[] = [];
let wake = (): void => undefined;

/** Fetches everything once, and shows it. */
async function refresh(): Promise<void> {
  const clients = demoToken === '' ? [] : await call<PaneView[]>('demo/panes');
  overview = await call<Overview>('api/overview', { filter: filter.value });
  heardAt = Date.now();
  learnBranches(overview.members);
  learnClients(clients);
  show(
    part('policy'),
    [overview.policy, demoToken === '' ? 'read-only' : 'demo'].filter(Boolean).join(' · '),
  );
  showHealth(overview);
  showCharts(overview);
  showWaits(overview);
  clients.forEach((client, index) =>
    (panes[index] ??= new ClientPane(index + 1, () => act(index + 1))).show(client),
  );
  accounts.refresh(overview.commits);
  guide?.refresh(overview);
  coordinators = clients.map(({ coordinator }) => coordinator);
  selection.follow(overview);
  await showSelection();
}

async function showSelection(): Promise<void> {
  if (overview !== undefined) showRecent(overview, filter.value as TraceFilter, selection.txn);
  await selection.draw();
}

function showConnection(): void {
  const state = fault !== undefined ? 'Disconnected' : paused ? 'Paused' : 'Live';
  document.body.dataset.connection = state.toLowerCase();
  show(part('connection'), state);
  show(part('pause'), paused ? 'Resume' : 'Pause');
  const stale = heardAt === undefined ? '' : ` What you see is from ${formatClock(heardAt)}.`;
  show(part('alert'), fault && `Disconnected: ${fault.message}.${stale} Trying again…`);
}

/** A client has done something: show it at once, with that client's transaction in the diagram. */
function act(client: number | undefined): void {
  selection.prefer(coordinators[(client ?? 0) - 1]);
  paused = false;
  wake();
}

/** One refresh at a time. A hidden or paused page asks for nothing until it is woken. */
async function poll(): Promise<never> {
  for (;;) {
    const woken = new Promise<void>((resolve) => (wake = resolve));
    fault = (await attempt(refresh())) ?? undefined;
    showConnection();
    const timer = setInterval(() => {
      if (!paused && !document.hidden) wake();
    }, POLL_MILLISECONDS);
    await woken;
    clearInterval(timer);
  }
}

offerThemes();
filter.addEventListener('change', () => wake());
part('pause').addEventListener('click', () => {
  paused = !paused;
  showConnection();
  if (!paused) wake();
});
onClick(document.body, 'txn', (txn) => {
  selection.choose(txn);
  part('diagram').scrollIntoView({ block: 'nearest' });
  void attempt(showSelection());
});
addEventListener('hashchange', () => void attempt(showSelection()));
part('demo').hidden = guide === undefined;
void poll();
