import type { MemberView, PaneView, TraceSummary } from '../../monitor/views.js';
import { type Child, html } from './dom.js';
import { shortId } from './format.js';

const HUES = [222, 282, 182, 325, 85, 250, 200];
let branches: readonly string[] = [];
let clients: readonly PaneView[] = [];

export function learnBranches(members: readonly MemberView[]): void {
  branches = [...new Set(members.map(({ branch }) => branch))];
}

export function learnClients(panes: readonly PaneView[]): void {
  clients = panes;
}

/** Like `Client 1`, if one of the demo's clients began it. */
export function clientOf(txn: string): string | false {
  const index = clients.findIndex(({ transactions }) => transactions.includes(txn));
  return index >= 0 && `Client ${index + 1}`;
}

export function clientTag(txn: string): Child {
  const client = clientOf(txn);
  return client && html('span', { class: 'client' }, ` ${client}`);
}

/** The branch that an account or a transaction id begins with. */
export function branchOf(name: string): string {
  return name.split('.')[0] ?? '';
}

/** Everything of one branch has one colour, all over the page. */
export function hueOf(name: string): { '--hue': number } {
  return { '--hue': HUES[branches.indexOf(branchOf(name)) % HUES.length] ?? 0 };
}

export function branchMark(branch: string): HTMLElement {
  return html('span', { class: 'mark hued', ...hueOf(branch) }, branch);
}

/** What makes a link open a transaction's diagram. A merged TRANSFER's id has a fourth part. */
export function opening(txn: string): Record<'href' | 'data-txn' | 'title', string> {
  const whole = txn.split('.', 3).join('.');
  return { href: `#${whole}`, 'data-txn': whole, title: txn };
}

export function transactionLink(txn: string): HTMLElement {
  return html('a', { class: 'txn hued', ...opening(txn), ...hueOf(txn) }, shortId(txn));
}

export function stateBadge({ state, reason }: TraceSummary): HTMLElement {
  const text = state === 'aborted' && reason !== 'user' ? reason : state;
  return html('span', { class: `badge ${state}` }, text);
}

export function emptyState(headline: string, hint?: string): HTMLElement {
  return html('p', { class: 'empty' }, html('strong', {}, headline), hint);
}

/** A heading that begins with `>` stands over numbers, which are set to the right. */
export function table(
  headings: readonly string[],
  rows: readonly { key: string; cells: Child[] }[],
): HTMLElement {
  const align = (index: number): { class: string | false } => ({
    class: headings[index]?.startsWith('>') === true && 'number',
  });
  const head = headings.map((text, index) =>
    html('th', { scope: 'col', ...align(index) }, text.replace(/^>/, '')),
  );
  const body = rows.map(({ key, cells }) =>
    html('tr', { 'data-key': key }, ...cells.map((cell, index) => html('td', align(index), cell))),
  );
  return html('table', {}, html('thead', {}, html('tr', {}, ...head)), html('tbody', {}, ...body));
}
