import type { Overview, Second } from '../../monitor/views.js';
import { type Child, html, part, show, svg } from './dom.js';
import { formatCount, formatDuration } from './format.js';

const HEIGHT = 100;

/** One bar for each second, stacked on the layers before it. */
interface Layer {
  tone: string;
  value: (second: Second) => number;
}

export function showCharts({ seconds, commits, latency }: Overview): void {
  show(
    part('commits'),
    heading('Commits', formatCount(seconds.at(-1)?.commits ?? 0), 'a second'),
    plot(seconds, [{ tone: 'commits', value: (second) => second.commits }], formatCount),
    legend(html('span', {}, `${formatCount(commits)} in all`)),
  );

  const median = (second: Second): number => second.latency?.median ?? 0;
  const tail = (second: Second): number => (second.latency?.p99 ?? 0) - median(second);
  const layers = [
    { tone: 'median', value: median },
    { tone: 'tail', value: tail },
  ];
  show(
    part('latency'),
    heading('Commit latency', latency === null ? '–' : formatDuration(latency.median), 'median'),
    plot(seconds, layers, formatDuration),
    legend(
      key('median', 'median'),
      key('tail', `99% ${latency === null ? '' : formatDuration(latency.p99)}`),
    ),
  );

  showAborts(seconds);
}

function showAborts(seconds: readonly Second[]): void {
  const totals = new Map<string, number>();
  for (const [reason, count] of seconds.flatMap(({ aborts }) => Object.entries(aborts))) {
    totals.set(reason, (totals.get(reason) ?? 0) + count);
  }
  const reasons = [...totals].sort((a, b) => b[1] - a[1]);
  const layers = reasons.map(([reason]): Layer => ({
    tone: reason,
    value: ({ aborts }) => aborts[reason] ?? 0,
  }));
  const keys = reasons.map(([reason, count]) => key(reason, `${reason} ${formatCount(count)}`));
  show(
    part('aborts'),
    heading('Aborts', formatCount(reasons.reduce((sum, [, count]) => sum + count, 0)), 'in 2 min'),
    plot(seconds, layers, formatCount),
    legend(...keys, keys.length === 0 && 'none'),
  );
}

function heading(title: string, figure: string, unit: string): HTMLElement {
  const reading = html('span', { class: 'muted' }, html('strong', {}, figure), ` ${unit}`);
  return html('header', {}, html('h2', {}, title), reading);
}

function legend(...keys: Child[]): HTMLElement {
  return html('p', { class: 'legend' }, ...keys);
}

function key(tone: string, text: string): HTMLElement {
  return html('span', { class: 'key', 'data-tone': tone }, text);
}

function plot(
  seconds: readonly Second[],
  layers: readonly Layer[],
  format: (value: number) => string,
): HTMLElement {
  const peak = Math.max(
    ...seconds.map((second) => layers.reduce((sum, { value }) => sum + value(second), 0)),
  );
  const floors = seconds.map(() => HEIGHT);
  const paths = layers.map(({ tone, value }) => {
    const bars = seconds.map((second, x) => {
      if (value(second) <= 0) return '';
      const height = (value(second) / peak) * HEIGHT;
      const floor = floors[x] ?? HEIGHT;
      floors[x] = floor - height;
      return `M${x} ${floor.toFixed(1)}h1v${(-height).toFixed(1)}h-1z`;
    });
    return svg('path', { 'data-tone': tone, d: bars.join('') });
  });
  const frame = {
    viewBox: `0 0 ${seconds.length} ${HEIGHT}`,
    preserveAspectRatio: 'none',
    'aria-hidden': 'true',
  };
  return html(
    'div',
    { class: 'plot' },
    svg('svg', frame, ...paths),
    html('span', {}, peak > 0 ? `peak ${format(peak)} in the last 2 min` : 'last 2 min'),
  );
}
