import { html, svg } from './dom.js';
import { formatMoment, formatMoney } from './format.js';
import { emptyState } from './widgets.js';

export interface Balances {
  data: { time: string; balance: string }[];
  sampled: boolean;
}

const SIZE = 1000;

/** Steps, since a balance stands still between entries. The line runs on to `until`, or to now if that is sooner. */
export function balancePlot(
  { data, sampled }: Balances,
  currency: string | null,
  until: string | undefined,
): HTMLElement {
  const points = data.map(({ time, balance }) => ({ time: Date.parse(time), balance: BigInt(balance) }));
  const [first, last] = [points[0], points.at(-1)];
  if (first === undefined || last === undefined)
    return html('figure', {}, emptyState('No entries in this period'));
  const end = Math.max(last.time + 1, Math.min(Date.now(), until ? Date.parse(until) : Infinity));
  const low = points.reduce((least, { balance }) => (balance < least ? balance : least), 0n);
  const high = points.reduce((most, { balance }) => (balance > most ? balance : most), 0n);
  const x = (time: number): string => (((time - first.time) / (end - first.time)) * SIZE).toFixed(1);
  const y = (balance: bigint): string =>
    ((Number(high - balance) / Number(high - low || 1n)) * SIZE).toFixed(1);
  const steps = points.map(({ time, balance }) => `H${x(time)}V${y(balance)}`);
  const line = `M0 ${y(first.balance)}${steps.join('')}H${SIZE}`;
  const text = (amount: bigint): string => formatMoney(String(amount), currency);
  const frame = {
    viewBox: `0 0 ${SIZE} ${SIZE}`,
    preserveAspectRatio: 'none',
    role: 'img',
    'aria-label': `The balance goes from ${text(first.balance)} to ${text(last.balance)}`,
  };
  const ends = (name: string, ...texts: string[]): HTMLElement =>
    html('p', { class: name }, ...texts.map((label) => html('span', {}, label)));
  return html(
    'figure',
    {},
    ends('amounts', text(high), high === low ? '' : text(low)),
    svg(
      'svg',
      frame,
      svg('path', { class: 'area', d: `${line}V${y(0n)}H0z` }),
      svg('path', { class: 'zero', d: `M0 ${y(0n)}H${SIZE}` }),
      svg('path', { class: 'steps', d: line }),
    ),
    ends('times', formatMoment(first.time), formatMoment(end)),
    sampled &&
      html('figcaption', {}, 'Sampled, so a brief peak may be missing. Choose fewer days for more detail.'),
  );
}
