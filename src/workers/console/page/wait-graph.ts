import type { Party, Wait } from '../../monitor/views.js';
import { svg } from './dom.js';
import { formatDuration, shortId } from './format.js';
import { clientOf, hueOf, opening } from './widgets.js';

const NODE_HEIGHT = 40;
const ROW = 50;
const GAP = 136;
const MARGIN = 4;
const LABEL_LENGTH = 14;
const CHARACTER_WIDTH = 7.9;

interface Place {
  party: Party;
  /** The length of the longest chain of waits that leads from it. */
  depth: number;
  row: number;
}

/** Arrows run from each waiter to those in its way, on its left: what blocks all the rest comes first. */
export function waitGraph(drawn: readonly Wait[]): SVGElement {
  const waits = drawn.map(preferHolders);
  const places = arrange(waits);
  const all = [...places.values()];
  const deepest = Math.max(...all.map(({ depth }) => depth));
  const width = Math.max(92, ...all.map(({ party }) => shortId(party.txn).length * CHARACTER_WIDTH + 12));
  const corner = (txn: string): [x: number, y: number] => {
    const { depth = 0, row = 0 } = places.get(txn) ?? {};
    return [MARGIN + depth * (width + GAP), MARGIN + row * ROW];
  };

  const edges = waits.map((wait) => {
    const [x, y] = corner(wait.waiter.txn);
    const ends = wait.blockers
      .map(({ txn }) => corner(txn))
      .map(([left, top]): [number, number] => [left + width, top]);
    return edge(wait, x, y + NODE_HEIGHT / 2, ends);
  });
  const waiters = new Set(waits.map(({ waiter }) => waiter.txn));
  const nodes = all.map(({ party }) => node(party, waiters.has(party.txn), corner(party.txn), width));
  const right = 2 * MARGIN + width + deepest * (width + GAP);
  const bottom = 2 * MARGIN + NODE_HEIGHT + Math.max(...all.map(({ row }) => row)) * ROW;
  const size = { width: right, height: bottom };
  // The table below it says the same in words, and has the links for the keyboard.
  return svg('svg', { class: 'graph', ...size, 'aria-hidden': 'true' }, ...edges, ...nodes);
}

/** Arrows among those who queue for one lock would only hide the holder that they all wait for. */
function preferHolders(wait: Wait): Wait {
  const holders = wait.blockers.filter(({ holds }) => holds);
  return holders.length > 0 ? { ...wait, blockers: holders } : wait;
}

/** A waiter shares a row with its first blocker, unless an earlier waiter has taken that row. */
function arrange(waits: readonly Wait[]): Map<string, Place> {
  const places = new Map<string, Place>();
  let rows = 0;
  const continued = new Set<Place>();
  const place = (party: Party): Place => {
    const known = places.get(party.txn);
    if (known !== undefined) return known;
    // Entered before its blockers: branches answer at different instants, so a cycle can seem to exist.
    const made = { party, depth: 0, row: -1 };
    places.set(party.txn, made);
    const own = waits.filter(({ waiter }) => waiter.txn === party.txn);
    const blockers = own.flatMap((wait) => wait.blockers.map(place));
    made.depth = Math.max(0, ...blockers.map(({ depth }) => depth + 1));
    const ahead = blockers.find((blocker) => blocker.row >= 0 && !continued.has(blocker));
    if (ahead !== undefined) continued.add(ahead);
    made.row = ahead?.row ?? rows++;
    return made;
  };
  for (const { waiter } of waits) place(waiter);
  return places;
}

function edge({ name, waiter }: Wait, x: number, y: number, ends: readonly [number, number][]): SVGElement {
  const bend = x - GAP + 30;
  const arrows = ends.flatMap(([endX, top]) => {
    const endY = top + NODE_HEIGHT / 2;
    return [
      svg('path', {
        class: 'line',
        d: `M${x} ${y}H${bend}C${bend - 16} ${y} ${endX + 24} ${endY} ${endX + 7} ${endY}`,
      }),
      svg('path', { class: 'head', d: `M${endX + 1} ${endY}l8 -4.5v9z` }),
    ];
  });
  const letters = Array.from(name);
  const label = letters.length > LABEL_LENGTH ? `${letters.slice(0, LABEL_LENGTH - 1).join('')}…` : name;
  return svg(
    'g',
    { class: 'edge', 'data-key': `${waiter.txn} ${name}` },
    ...arrows,
    svg('text', { class: 'name', x: x - 8, y: y - 7 }, label),
    svg('text', { class: 'note', x: x - 8, y: y + 15 }, `wants ${waiter.mode}`),
  );
}

function node({ txn, age }: Party, waits: boolean, [x, y]: [number, number], width: number): SVGElement {
  const middle = x + width / 2;
  const client = clientOf(txn);
  return svg(
    'a',
    {
      class: `node hued${waits ? ' waits' : ''}`,
      'data-key': txn,
      tabindex: -1,
      ...opening(txn),
      ...hueOf(txn),
    },
    svg('rect', { x, y, width, height: NODE_HEIGHT, rx: 8 }),
    svg('text', { class: 'name', x: middle, y: y + 17 }, client || shortId(txn)),
    svg(
      'text',
      { class: 'note', x: middle, y: y + 32 },
      client ? shortId(txn) : `age ${formatDuration(age)}`,
    ),
  );
}
