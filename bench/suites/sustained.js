import { withCluster } from '../cluster.js';
import { DEFAULT, ONE_THREAD } from '../layouts.js';
import { PEAK, TEN_CLIENTS } from '../load/load.js';
import { figure, median, times, withUnit } from '../report/figures.js';
import { atMost, note, printTable, VERDICT } from '../report/table.js';

/** "Level", as the memory of the last third over that of the first. */
const LEVEL = 1.1;

export async function run(options) {
  const ten = await measure('ten clients', TEN_CLIENTS, ONE_THREAD, options);
  // The peak gets through more transactions in a fifth of the time.
  const peak = await measure('peak', PEAK, DEFAULT, {
    ...options,
    seconds: Math.max(3, options.seconds / 5),
  });
  printTable(['work', 'commits/s in each third', 'MiB in each third'], [ten.row, peak.row]);
  printTable(
    ['memory', ...VERDICT],
    [
      ['ten clients, at its highest', ...atMost(ten.highest, 200, withUnit('MiB'))],
      ['ten clients, last third over first', ...atMost(ten.growth, LEVEL, times)],
      ['peak, last third over first', ...atMost(peak.growth, LEVEL, times)],
    ],
  );
}

async function measure(name, plan, layout, { seconds, warmUp, flags }) {
  const title = `${name}, ${layout}, for ${seconds} s`;
  note(title);
  const samples = [];
  await withCluster({ accounts: plan.accounts, layout, flags }, (cluster) =>
    cluster.load({ ...plan, seconds, warmUp }, (progress) => {
      samples.push({ ...progress, megabytes: cluster.megabytes() });
    }),
  );
  const boundary = (third) => Math.round(((samples.length - 1) * third) / 3);
  const thirds = [0, 1, 2].map((third) => summarise(samples.slice(boundary(third), boundary(third + 1) + 1)));
  return {
    row: [
      title,
      ...['rate', 'megabytes'].map((key) => thirds.map((third) => figure(third[key])).join(' → ')),
    ],
    highest: Math.max(...samples.map(({ megabytes }) => megabytes)),
    growth: thirds[2].megabytes / thirds[0].megabytes,
  };
}

function summarise(samples) {
  const [first, last] = [samples[0], samples.at(-1)];
  return {
    rate: (last.commits - first.commits) / (last.seconds - first.seconds),
    megabytes: median(samples.map(({ megabytes }) => megabytes)),
  };
}
