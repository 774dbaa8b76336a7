import { accountView } from './account-view.js';
import { go, here, hrefOf, type Place } from './address.js';
import { byId, type Child, part, show } from './dom.js';
import { paymentView } from './payment-view.js';
import { isAbsence, isLimited } from './requests.js';
import { searchView } from './search-view.js';
import { emptyState } from './widgets.js';

const TYPING_MILLISECONDS = 250;

const region = part('support');
const search = byId('search', HTMLInputElement);
let subject: string | undefined;
let typing: number | undefined;

/** What the support view is about at this address. Undefined for the cluster's view. */
export function subjectOf({ account, payment, q }: Place): string | undefined {
  if (account !== undefined) return `Account ${account}`;
  if (payment !== undefined) return `Payment ${payment}`;
  return q !== undefined || isLimited ? `Search ${q ?? ''}` : undefined;
}

/** Another page of the same subject keeps the old content, and so the reader's place, until the new has come. */
export function enterSupport(place: Place): void {
  clearTimeout(typing);
  if (search.value !== (place.q ?? '')) search.value = place.q ?? '';
  const previous = subject;
  subject = subjectOf(place);
  region.hidden = subject === undefined;
  document.title = `${subject ?? 'Cluster'} · branchline`;
  if (subject === previous) return;
  const hadFocus = region.contains(document.activeElement);
  show(region, emptyState('Loading…'));
  if (hadFocus) region.focus();
  scrollTo(0, 0);
}

/** Reads all that the view shows, every time: no count of commits tells of a restart or an expired hold. */
export async function readSupport(place: Place): Promise<Child[]> {
  const view =
    place.account !== undefined ? accountView : place.payment !== undefined ? paymentView : searchView;
  try {
    return await view(place);
  } catch (error) {
    if (isAbsence(error)) return [emptyState('Nothing to show', `${error.message}.`)];
    throw error;
  }
}

search.addEventListener('input', () => {
  clearTimeout(typing);
  // Back should not pass through each letter.
  const how = here().q === undefined ? 'pushState' : 'replaceState';
  typing = setTimeout(() => go(hrefOf({ q: search.value }), how), TYPING_MILLISECONDS);
});
addEventListener('submit', (event) => {
  event.preventDefault();
  go(hrefOf(Object.fromEntries(new FormData(event.target as HTMLFormElement)) as Place));
});
addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  search.select();
  search.focus();
});
