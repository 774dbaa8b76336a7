import { Activity } from './activity.js';
import { here, type Place, restoreScroll } from './address.js';
import { part, show } from './dom.js';
import { formatClock } from './format.js';
import { abandonReads, attempt, isLimited } from './requests.js';
import { enterSupport, readSupport, subjectOf } from './support.js';
import { offerThemes } from './theme.js';
import { emptyState } from './widgets.js';

const POLL_MILLISECONDS = { activity: 500, support: 2000 };

/** One stay at an address. An answer that arrives after its end is dropped. */
interface Visit {
  readonly place: Place;
  readonly view: 'activity' | 'support';
  /** When the content on the screen was read. */
  heardAt?: number;
  fault?: Error | undefined;
}

const activity = new Activity(resume);
let visit: Visit;
let paused = false;
let wake = (): void => undefined;

function enter(): void {
  const place = here();
  const view = subjectOf(place) === undefined ? 'activity' : 'support';
  visit = { place, view };
  abandonReads();
  part('activity').hidden = view !== 'activity';
  for (const name of ['activity', 'support']) part(`to-${name}`).ariaCurrent = name === view ? 'page' : null;
  enterSupport(place);
  wake();
  showConnection();
  void poll(visit);
}

async function refresh(own: Visit): Promise<void> {
  const content = await attempt<unknown>(own.view === 'activity' ? activity.refresh() : showSupport(own));
  if (own !== visit) return;
  own.fault = content instanceof Error ? content : undefined;
  if (own.fault === undefined) {
    if (own.heardAt === undefined) restoreScroll();
    own.heardAt = Date.now();
  } else if (own.view === 'support' && own.heardAt === undefined) {
    show(part('support'), emptyState('Cannot read this now', `${own.fault.message}.`));
  }
  showConnection();
}

async function showSupport(own: Visit): Promise<void> {
  const content = await readSupport(own.place);
  if (own !== visit) return;
  show(part('support'), ...content);
  // After Back, the dates must be those of the address, whatever was typed.
  if (own.heardAt === undefined) part('support').querySelector('form')?.reset();
}

/** "Live" promises that all on the screen came from the latest refresh. */
function showConnection(): void {
  const { fault, heardAt } = visit;
  const state = fault ? 'Stale' : heardAt === undefined ? 'Loading' : paused ? 'Paused' : 'Live';
  document.body.dataset.connection = state.toLowerCase();
  show(part('connection'), state);
  show(part('pause'), paused ? 'Resume' : 'Pause');
  const age = heardAt === undefined ? '' : ` What you see is from ${formatClock(heardAt)}.`;
  show(part('alert'), fault && `Cannot refresh: ${fault.message}.${age}${paused ? '' : ' Trying again…'}`);
}

function resume(): void {
  paused = false;
  wake();
}

/** One refresh at a time. A hidden or paused page asks for nothing until it is woken. */
async function poll(own: Visit): Promise<void> {
  while (own === visit) {
    const woken = new Promise<void>((resolve) => (wake = resolve));
    await refresh(own);
    const timer = setInterval(() => {
      if (!paused && !document.hidden) wake();
    }, POLL_MILLISECONDS[own.view]);
    await woken;
    clearInterval(timer);
  }
}

offerThemes();
part('to-activity').hidden = isLimited;
part('pause').addEventListener('click', () => {
  if (paused) resume();
  else paused = true;
  showConnection();
});
document.addEventListener('visibilitychange', () => paused || document.hidden || wake());
addEventListener('popstate', enter);
enter();
