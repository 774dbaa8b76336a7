import type { Overview, TraceView } from '../../monitor/views.js';
import { showDiagram } from './diagram.js';
import { call } from './requests.js';
import { branchOf } from './widgets.js';

/** How long a busy cluster's diagram stays before a newer one takes its place. */
const DWELL_MILLISECONDS = 4000;

const diagramBody = (): Element | null => document.querySelector('#diagram .body');

/** Which transaction is drawn: the one that the address names after its `#`, or else the newest. */
export class Selection {
  #newest = '';
  #preferred: string | undefined;
  #followed = '';
  #followedAt = -Infinity;
  #trace: TraceView | null = null;

  get txn(): string {
    return location.hash.slice(1) || this.#followed;
  }

  /** An empty id goes back to following. */
  choose(txn: string): void {
    if (txn !== location.hash.slice(1)) history.pushState(null, '', `#${txn}`);
  }

  /** Follows this coordinator's transactions, until one begins elsewhere. */
  prefer(coordinator: string | undefined): void {
    this.#preferred = coordinator;
    this.choose('');
    diagramBody()?.scrollTo(0, 0);
  }

  follow({ recent, pace }: Overview): void {
    const newest = recent[0]?.txn ?? '';
    if (newest !== this.#newest && branchOf(newest) !== this.#preferred) this.#preferred = undefined;
    this.#newest = newest;
    const preferred = recent.find(({ txn }) => branchOf(txn) === this.#preferred)?.txn;
    const dwelling = pace !== 'calm' && performance.now() - this.#followedAt < DWELL_MILLISECONDS;
    const isRead = (diagramBody()?.scrollTop ?? 0) > 0;
    if (isRead || (preferred === undefined && dwelling)) return;
    this.#followed = preferred ?? newest;
    this.#followedAt = performance.now();
  }

  async draw(): Promise<void> {
    const { txn } = this;
    const fetched = txn === '' ? null : await call<TraceView | null>('api/trace', { txn });
    if (txn !== this.txn) return;
    // A trace that the server has since dropped stays for as long as someone looks at it.
    if (fetched !== null || this.#trace?.txn !== txn) this.#trace = fetched;
    showDiagram(txn, this.#trace, location.hash === '');
  }
}
