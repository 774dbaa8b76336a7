/** Prints a Markdown table. */
export function printTable(header, rows) {
  const widths = header.map((title, column) =>
    Math.max(3, title.length, ...rows.map((row) => `${row[column]}`.length)),
  );
  const line = (cells) => `| ${cells.map((cell, column) => `${cell}`.padEnd(widths[column])).join(' | ')} |`;
  console.log([header, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n') + '\n');
}

/** The cells "measured", "target" and "result" for a figure that should reach its target. */
export function atLeast(value, target, format) {
  return [format(value), `≥ ${format(target)}`, verdict(value, value >= target)];
}

/** The same for a figure that should stay within its target. */
export function atMost(value, target, format) {
  return [format(value), `≤ ${format(target)}`, verdict(value, value <= target)];
}

function verdict(value, met) {
  if (Number.isNaN(value)) return 'not measured';
  return met ? 'met' : '**missed**';
}

export const VERDICT = ['measured', 'target', 'result'];

/** Progress goes to standard error, so that standard output holds only the report. */
export function note(text) {
  console.error(`  ${text}`);
}
