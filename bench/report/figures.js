export function median(values) {
  const sorted = values.toSorted((left, right) => left - right);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

/** The median of each field over several rounds' results. */
export function medians(results) {
  return Object.fromEntries(Object.keys(results[0]).map((key) => [key, median(results.map((r) => r[key]))]));
}

/** The results of `measure(round)`, one round after another. */
export async function repeat(rounds, measure) {
  const results = [];
  for (let round = 1; round <= rounds; round++) results.push(await measure(round));
  return results;
}

/** Three significant digits, which is more than repeated runs agree on. */
export function figure(value) {
  return Number.isFinite(value) ? value.toLocaleString('en-US', { maximumSignificantDigits: 3 }) : 'n/a';
}

export const times = (ratio) => `${ratio.toFixed(2)}×`;
export const percent = (share) => `${figure(Math.round(share * 1000) / 10)}%`;
export const withUnit = (unit) => (value) => `${figure(value)} ${unit}`;
