import { writeFileSync } from 'node:fs';
import { BULK, PEAK, TEN_ACCOUNTS, TEN_CLIENTS } from '../load/load.js';
import { contest, formatRounds, printDetails } from '../postgres/contest.js';
import { drawChart } from '../report/chart.js';
import { figure, times } from '../report/figures.js';
import { atLeast, note, printTable } from '../report/table.js';

const WORKS = [
  { name: 'ten clients', plan: TEN_CLIENTS, script: 'interactive', clients: [10], target: 1 },
  { name: 'peak', plan: PEAK, script: 'interactive', clients: [4, 8, 16, 32, 64], target: 6 },
  { name: 'ten accounts', plan: TEN_ACCOUNTS, script: 'interactive', clients: [10], target: 1.5 },
  { name: 'bulk', plan: BULK, script: 'setBased', clients: [1, 2, 4], target: 2 },
];

export async function run(options) {
  const results = await contest(WORKS, options);
  if (results.every(({ theirs }) => theirs)) {
    printTable(
      ['work', 'branchline', 'PostgreSQL', 'each round', 'median', 'target', 'result'],
      results.map(({ name, ours, theirs, ratios, ratio, target }) => [
        ...[name, figure(ours.rate), figure(theirs.rate), formatRounds(ratios)],
        ...atLeast(ratio, target, times),
      ]),
    );
  }
  printDetails(results);
  if (options.chart) {
    writeFileSync(options.chart, drawChart(results));
    note(`the chart is in ${options.chart}`);
  }
}
