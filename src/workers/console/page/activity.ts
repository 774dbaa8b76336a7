// The view of the cluster: its branches, waits and transactions, and the demo's clients.

import type { Overview, PaneView, TraceFilter } from '../../monitor/views.js';
import { go, here, hrefOf } from './address.js';
import { showCharts } from './charts.js';
import { ClientPane } from './client-pane.js';
import { byId, onClick, part, show } from './dom.js';
import { Guide } from './guide.js';
import { showHealth } from './health.js';
import { showRecent } from './recent.js';
import { attempt, call, demoToken } from './requests.js';
import { Selection } from './selection.js';
import { showWaits } from './waits.js';
import { learnBranches, learnClients } from './widgets.js';

const filter = byId('filter', HTMLSelectElement);

export class Activity {
  readonly #selection = new Selection();
  readonly #guide = demoToken === '' ? undefined : new Guide((client) => this.#act(client));
  readonly #panes: ClientPane[] = [];
  readonly #wake: () => void;
  #clients: PaneView[] = [];
  #overview: Overview | undefined;

  /** `wake` asks for a refresh at once. */
  constructor(wake: () => void) {
    this.#wake = wake;
    filter.addEventListener('change', () => go(hrefOf({ show: filter.value }) + location.hash));
    onClick(part('activity'), 'txn', (txn) => {
      this.#selection.choose(txn);
      part('diagram').scrollIntoView({ block: 'nearest' });
      void attempt(this.#showSelection());
    });
    part('demo').hidden = this.#guide === undefined;
  }

  /** Fetches everything once, and shows it. */
  async refresh(): Promise<void> {
    const { show: asked } = here();
    filter.value = asked === 'troubled' || asked === 'snapshots' ? asked : 'all';
    const overview = (this.#overview = await call<Overview>('api/overview', { filter: filter.value }));
    // Asked second, so that the clients know every transaction of theirs that the overview shows.
    this.#clients = demoToken === '' ? [] : await call<PaneView[]>('demo/panes');
    learnBranches(overview.members);
    learnClients(this.#clients);
    show(
      part('policy'),
      [overview.policy, demoToken === '' ? 'read-only' : 'demo'].filter(Boolean).join(' · '),
    );
    showHealth(overview);
    showCharts(overview);
    showWaits(overview);
    this.#clients.forEach((client, index) =>
      (this.#panes[index] ??= new ClientPane(index + 1, () => this.#act(index + 1))).show(client),
    );
    this.#selection.follow(overview);
    await Promise.all([this.#guide?.refresh(overview), this.#showSelection()]);
  }

  async #showSelection(): Promise<void> {
    if (this.#overview) showRecent(this.#overview, filter.value as TraceFilter, this.#selection.txn);
    await this.#selection.draw();
  }

  /** A client has done something: show it at once, with that client's transaction in the diagram. */
  #act(client: number | undefined): void {
    this.#selection.prefer(this.#clients[(client ?? 0) - 1]?.coordinator);
    this.#wake();
  }
}
