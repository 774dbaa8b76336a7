import { figure, median, medians, repeat } from './report/figures.js';
import { note } from './report/table.js';

/**
 * Measures several cases in turn, round after round, so that a machine's drift falls on all alike.
 * `cases` maps a name to a function that gives a result with a `rate`. Each name gets the medians of its
 * results, its `ratios` to the first case's rate in each round, and their median, `ratio`.
 */
export async function inTurn(rounds, cases) {
  const names = Object.keys(cases);
  const results = await repeat(rounds, async (round) => {
    const result = {};
    for (const name of round % 2 === 1 ? names : names.toReversed()) result[name] = await cases[name]();
    note(`round ${round}: ${names.map((name) => `${name} ${figure(result[name].rate)}`).join(', ')}`);
    return result;
  });
  const summary = (name) => {
    const ratios = results.map((result) => result[name].rate / result[names[0]].rate);
    return { ...medians(results.map((result) => result[name])), ratios, ratio: median(ratios) };
  };
  return Object.fromEntries(names.map((name) => [name, summary(name)]));
}
