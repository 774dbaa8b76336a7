import { withCluster } from '../cluster.js';
import { BULK, PEAK, TEN_ACCOUNTS, TEN_CLIENTS } from '../load/load.js';
import { figure, median, times, withUnit } from '../report/figures.js';
import { note, printTable } from '../report/table.js';

const WORKS = { 'ten clients': TEN_CLIENTS, peak: PEAK, 'ten accounts': TEN_ACCOUNTS, bulk: BULK };

export async function run(options) {
  const rows = [];
  for (const [name, plan] of Object.entries(WORKS)) {
    note(`${name}, for ${options.seconds} s`);
    const { thirds, restart } = await measure(plan, options);
    rows.push([
      name,
      thirds.map(({ rate }) => figure(rate)).join(' → '),
      times(thirds[2].rate / thirds[0].rate),
      thirds.map(({ megabytes }) => figure(megabytes)).join(' → '),
      withUnit('s')(restart),
    ]);
  }
  printTable(
    ['work', 'commits/s in each third', 'last over first', 'MiB in each third', 'restart after a kill'],
    rows,
  );
}

/** A restart replays what checkpoints have not taken in, so its time shows whether they kept up. */
function measure(plan, { seconds, warmUp, flags }) {
  return withCluster({ accounts: plan.accounts, flags }, async (cluster) => {
    const samples = [];
    await cluster.load({ ...plan, seconds, warmUp }, (progress) => {
      samples.push({ ...progress, megabytes: cluster.megabytes() });
    });
    await cluster.stop('SIGKILL');
    const boundary = (third) => Math.round(((samples.length - 1) * third) / 3);
    const thirds = [0, 1, 2].map((third) =>
      summarise(samples.slice(boundary(third), boundary(third + 1) + 1)),
    );
    return { thirds, restart: await cluster.start() };
  });
}

function summarise(samples) {
  const [first, last] = [samples[0], samples.at(-1)];
  return {
    rate: (last.commits - first.commits) / (last.seconds - first.seconds),
    megabytes: median(samples.map(({ megabytes }) => megabytes)),
  };
}
