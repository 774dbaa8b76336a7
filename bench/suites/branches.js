// What it costs to begin with more branches than machines. The same accounts are dealt to 5, 16 and 64.
import { setTimeout as sleep } from 'node:timers/promises';
import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { ONE_THREAD } from '../layouts.js';
import { PAYMENTS } from '../load/load.js';
import { figure, percent, times } from '../report/figures.js';
import { printTable } from '../report/table.js';

const COUNTS = [5, 16, 64];
const WORKS = {
  bulk: PAYMENTS,
  'ten clients': { ...PAYMENTS, sessions: 10, connections: 10 },
};
const IDLE_SECONDS = 5;

export async function run(options) {
  const rows = await withClusters(COUNTS, options.flags, (clusters) => compare(clusters, options));
  printTable(['on one thread', ...COUNTS.map((count) => `${count} branches`)], rows);
}

function withClusters([count, ...others], flags, work, started = []) {
  if (count === undefined) return work(started);
  const branches = Array.from({ length: count }, (_, index) => `B${index}`);
  return withCluster({ branches, accounts: PAYMENTS.accounts, layout: ONE_THREAD, flags }, (cluster) =>
    withClusters(others, flags, work, [...started, cluster]),
  );
}

async function compare(clusters, { rounds, seconds, warmUp }) {
  const rows = [];
  for (const [name, plan] of Object.entries(WORKS)) {
    for (const cluster of clusters) await cluster.warmUp(plan, warmUp);
    const loads = clusters.map((cluster) => () => cluster.load({ ...plan, seconds, warmUp: 0.5 }));
    const results = Object.values(await inTurn(rounds, { ...loads }));
    rows.push([
      `${name}, commits/s`,
      ...results.map(({ rate, ratio }) => `${figure(rate)} (${times(ratio)})`),
    ]);
  }
  const before = clusters.map((cluster) => cluster.cpuSeconds());
  await sleep(IDLE_SECONDS * 1000);
  const idle = clusters.map((cluster, index) =>
    percent((cluster.cpuSeconds() - before[index]) / IDLE_SECONDS),
  );
  return [
    ...rows,
    ['CPU when idle', ...idle],
    ['memory, MiB', ...clusters.map((cluster) => figure(cluster.megabytes()))],
    ['start, s', ...clusters.map(({ startSeconds }) => figure(startSeconds))],
  ];
}
