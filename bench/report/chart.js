import { DEFAULT, ONE_THREAD } from '../layouts.js';
import { figure, times } from './figures.js';

const [WIDTH, TOP, PANEL, LEFT, LONGEST, BAR] = [720, 48, 92, 180, 412, 17];
const COLOURS = { [DEFAULT]: '#5eb8ad', [ONE_THREAD]: '#0f766e', PostgreSQL: '#94a3b8' };

/** An SVG with a group of bars for each work. Each group starts at zero, and has a scale of its own. */
export function drawChart(results) {
  const height = TOP + PANEL * results.length;
  const title = 'Durable transfers a second';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="system-ui, sans-serif" font-size="13" fill="#1e293b">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${height}" rx="6" fill="#fff"/>`,
    text(20, 30, title, 'font-size="17" font-weight="600"'),
    text(WIDTH - 20, 30, 'each work has its own scale', 'text-anchor="end" fill="#64748b"'),
    ...results.flatMap((result, index) => drawPanel(result, TOP + PANEL * index)),
    '</svg>\n',
  ].join('\n');
}

function drawPanel({ name, layouts, theirs }, top) {
  const systems = Object.entries({ ...layouts, ...(theirs && { PostgreSQL: theirs }) });
  const scale = LONGEST / Math.max(...systems.map(([, { rate }]) => rate));
  const bars = systems.flatMap(([system, { rate, ratio }], index) => {
    const y = top + 22 + index * (BAR + 3);
    const length = Math.round(rate * scale);
    const ours = system in layouts;
    return [
      text(20, y + 13, ours ? `branchline, ${system}` : system),
      `<rect x="${LEFT}" y="${y}" width="${length}" height="${BAR}" fill="${COLOURS[system]}"/>`,
      text(LEFT + length + 8, y + 13, figure(rate) + (ours && theirs ? ` (${times(ratio)})` : '')),
    ];
  });
  return [text(20, top + 15, name, 'font-weight="600"'), ...bars];
}

function text(x, y, content, attributes) {
  return `<text x="${x}" y="${y}"${attributes ? ` ${attributes}` : ''}>${content}</text>`;
}
