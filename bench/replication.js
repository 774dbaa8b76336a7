// Five branches of three replicas each on three etcd members, beside single copies: all on one machine.
import { startEtcd } from '../test/workers/replication/etcd.js';
import { commitOn, launchReplicated, leaderOf, stateOf } from '../test/workers/replication/servers.js';
import { findProgram } from '../test/support/needs.js';
import { withCluster } from './cluster.js';
import { Ledger } from './load/ledger.js';
import { BULK, PEAK, runLoad, TEN_CLIENTS } from './load/load.js';
import { figure, medians, repeat, times } from './report/figures.js';
import { atLeast, atMost, note, printTable, VERDICT } from './report/table.js';

const BRANCHES = ['A', 'B', 'C', 'D', 'E'];
const FAILOVER_SECONDS = 5;
const SHARE_OF_SINGLE_COPY = 0.5;

const inSeconds = (value) => `${value.toFixed(2)} s`;

export async function run({ rounds, seconds }) {
  if (findProgram('etcd') === undefined) return console.log('Replication: not measured; it needs etcd.\n');
  const { accounts } = PEAK;
  // Only the peak has a target, so the other two works get one short run each.
  const measure = async (load) => ({
    peak: medians(await repeat(rounds, (round) => load({ ...PEAK, seconds, warmUp: round === 1 ? 2 : 0.5 }))),
    ten: await load({ ...TEN_CLIENTS, seconds: seconds / 2, warmUp: 0.5 }),
    bulk: await load({ ...BULK, seconds: seconds / 2, warmUp: 1 }),
  });
  note('single copy');
  const single = await withCluster({ accounts }, (cluster) => measure((plan) => cluster.load(plan)));
  const { replicated, outages } = await withReplicas(async (cluster, etcd) => {
    note('replicated');
    const ledger = new Ledger(await leaderAddresses(cluster), accounts);
    await ledger.open();
    const replicated = await measure((plan) => loadAndCount(etcd, { ...plan, addresses: ledger.addresses }));
    note('failover');
    const outages = await measureOutages(cluster, rounds);
    await new Ledger(await leaderAddresses(cluster), accounts).audit();
    return { replicated, outages };
  });
  report(single, replicated, outages);
}

async function withReplicas(work) {
  const etcd = await startEtcd({ members: 3 });
  let cluster;
  try {
    const replicas = Object.fromEntries(BRANCHES.map((branch) => [branch, 3]));
    cluster = await launchReplicated(etcd, { branches: BRANCHES, replicas });
    return await work(cluster, etcd);
  } finally {
    await cluster?.stop();
    await etcd.stop();
  }
}

async function leaderAddresses(cluster) {
  const entry = async (branch) => [branch, cluster.address(branch, await leaderOf(cluster, branch))];
  return Object.fromEntries(await Promise.all(BRANCHES.map(entry)));
}

/** As `runLoad`, adding what etcd took meanwhile: `appends` a second, and `bytes` for each commit. */
async function loadAndCount(etcd, plan) {
  const total = async () => {
    const heads = await Promise.all(BRANCHES.map((branch) => stateOf(etcd, branch, 'head')));
    const sum = (field) => heads.reduce((sum, head) => sum + head[field], 0);
    return { appends: sum('index'), bytes: sum('bytes') };
  };
  let start;
  const result = await runLoad(plan, () => (start ??= total()));
  const [before, after] = [await start, await total()];
  return {
    ...result,
    appends: (after.appends - before.appends) / plan.seconds,
    bytes: (after.bytes - before.bytes) / result.commits,
  };
}

/** The seconds from a mishap to a leader until a transaction of another branch commits on its successor. */
async function measureOutages(cluster, rounds) {
  let turn = 0;
  const outage = async (strike, mend) => {
    const [branch, coordinator] = [turn, ++turn].map((index) => BRANCHES[index % BRANCHES.length]);
    const leader = await leaderOf(cluster, branch);
    const began = performance.now();
    const struck = strike(branch, leader);
    await leaderOf(cluster, branch, leader);
    await commitOn(
      cluster,
      coordinator,
      'BEGIN',
      `PUT ${branch}.probe 1`,
      `PUT ${coordinator}.probe 1`,
      'COMMIT',
    );
    const seconds = (performance.now() - began) / 1000;
    await struck;
    await mend(branch, leader);
    await cluster.linked();
    return seconds;
  };
  const [kill, terminate, start, pause, resume] = ['kill', 'terminate', 'start', 'pause', 'resume'].map(
    (verb) => cluster[verb].bind(cluster),
  );
  return {
    killed: Math.max(...(await repeat(rounds, () => outage(kill, start)))),
    frozen: await outage(pause, resume),
    stopped: await outage(terminate, start),
  };
}

function report(single, replicated, outages) {
  const works = { ten: '10 clients', peak: '1,024 sessions (peak)', bulk: '4,000 TRANSFERs in flight' };
  const rates = ['single copy, commits/s', 'replicated, commits/s', 'ratio'];
  printTable(
    ['work', ...rates, 'median ms', 'appends/s', 'log bytes/commit'],
    Object.entries(works).map(([work, title]) => {
      const { rate, p50, appends, bytes } = replicated[work];
      const ratio = times(rate / single[work].rate);
      return [title, figure(single[work].rate), figure(rate), ratio, ...[p50, appends, bytes].map(figure)];
    }),
  );
  const share = replicated.peak.rate / single.peak.rate;
  printTable(
    ['replication', ...VERDICT],
    [
      ['peak, against single copy', ...atLeast(share, SHARE_OF_SINGLE_COPY, times)],
      ['serving again after SIGKILL (slowest)', ...atMost(outages.killed, FAILOVER_SECONDS, inSeconds)],
      ['serving again after SIGSTOP', ...atMost(outages.frozen, FAILOVER_SECONDS, inSeconds)],
      ['serving again after SIGTERM', ...atMost(outages.stopped, FAILOVER_SECONDS, inSeconds)],
    ],
  );
}
