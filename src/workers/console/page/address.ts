// The address holds the whole view, so that Reload, Back and a link sent to a colleague all show the same.

import { type Child, html, part } from './dom.js';

/** The query of an address. Empty values are left out, except a search's, where empty means everything. */
export type Place = Readonly<Partial<Record<string, string>>>;

export function here(): Place {
  return Object.fromEntries(new URLSearchParams(location.search));
}

export function hrefOf(place: Place): string {
  const pairs = Object.entries(place).flatMap(([name, value]) =>
    value === undefined || (value === '' && name !== 'q') ? [] : [[name, value]],
  );
  return `?${new URLSearchParams(pairs).toString()}`;
}

export function link(place: Place, ...children: Child[]): HTMLElement {
  return html('a', { class: 'link', href: hrefOf(place) }, ...children);
}

/** Whoever shows the view hears of it by `popstate`, as after Back. */
export function go(href: string, how: 'pushState' | 'replaceState' = 'pushState'): void {
  rememberScroll();
  history[href === location.search + location.hash ? 'replaceState' : how](null, '', href);
  dispatchEvent(new PopStateEvent('popstate'));
}

/** The browser's own restoring comes before the content does. */
export function restoreScroll(): void {
  if (typeof history.state === 'number') scrollTo(0, history.state);
  else if (location.hash !== '') part('diagram').scrollIntoView({ block: 'nearest' });
}

function rememberScroll(): void {
  history.replaceState(scrollY, '');
}

history.scrollRestoration = 'manual';
addEventListener('beforeunload', rememberScroll);
addEventListener('click', (event) => {
  const anchor = (event.target as Element).closest('a[href^="?"]');
  if (anchor === null || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(anchor.getAttribute('href') ?? '');
  // The next page of a list is read from its top.
  const list = anchor.closest('.card:has(.pager, .newer)');
  if (list?.isConnected && list.getBoundingClientRect().top < 0) list.scrollIntoView();
});
