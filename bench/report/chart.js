import { figure, times } from './figures.js';

const [WIDTH, TOP, PANEL, LEFT, LONGEST, BAR] = [720, 48, 84, 110, 520, 20];
const COLOURS = { branchline: '#0f766e', PostgreSQL: '#94a3b8' };

/** An SVG with a pair of bars for each work. Each pair starts at zero, and has a scale of its own. */
export function drawChart(results) {
  const height = TOP + PANEL * results.length;
  const title = 'Durable transfers a second';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="system-ui, sans-serif" font-size="13" fill="#1e293b">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${height}" rx="6" fill="#fff"/>`,
    text(20, 30, title, 'font-size="17" font-weight="600"'),
    text(WIDTH - 20, 30, 'each pair has its own scale', 'text-anchor="end" fill="#64748b"'),
    ...results.flatMap((result, index) => drawPanel(result, TOP + PANEL * index)),
    '</svg>\n',
  ].join('\n');
}

function drawPanel({ name, ours, theirs, ratio, target }, top) {
  const rates = Object.entries({ branchline: ours.rate, ...(theirs && { PostgreSQL: theirs.rate }) });
  const scale = LONGEST / Math.max(...rates.map(([, rate]) => rate));
  const heading = theirs ? `${name}: ${times(ratio)} (target ${target}×)` : name;
  const bars = rates.flatMap(([system, rate], index) => {
    const y = top + 24 + index * (BAR + 3);
    const length = Math.round(rate * scale);
    return [
      text(20, y + 15, system),
      `<rect x="${LEFT}" y="${y}" width="${length}" height="${BAR}" fill="${COLOURS[system]}"/>`,
      text(LEFT + length + 8, y + 15, figure(rate)),
    ];
  });
  return [text(20, top + 15, heading, 'font-weight="600"'), ...bars];
}

function text(x, y, content, attributes) {
  return `<text x="${x}" y="${y}"${attributes ? ` ${attributes}` : ''}>${content}</text>`;
}
