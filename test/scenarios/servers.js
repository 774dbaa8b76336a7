import { WAIT_POLICIES } from '../../dist/protocol/peers/wait-policy.js';
import { launchCluster } from '../support/cluster.js';
import { until } from '../support/until.js';
import { play, readScripts } from './script.js';

let running;

const LAYOUTS = {
  threads: { mode: 'threads', flags: [] },
  // On a disk, since only there does a vote count on its coordinator's sync.
  'one thread': { mode: 'threads', flags: ['--threads', '1'], data: true },
  processes: { mode: 'processes', flags: [] },
};

async function stageFor(layout, policy) {
  if (running?.name === `${layout} ${policy}`) return running.stage;
  await running?.cluster.stop();
  const flags = [...LAYOUTS[layout].flags, '--wait-policy', policy, '--print-balances', 'none'];
  const cluster = await launchCluster({ ...LAYOUTS[layout], flags });
  const probes = await Promise.all(cluster.branches.map((branch) => cluster.connect(branch)));
  const stage = {
    connect: (branch) => cluster.connect(branch),
    statuses: () =>
      Promise.all(probes.map(async (probe) => JSON.parse((await probe.ask('STATUS')).slice(9)).engine)),
    until,
    // Links are ordered, and a snapshot opens over all of its coordinator's links.
    deliverAll: () => Promise.all(probes.map((probe) => probe.run('BEGIN READONLY', 'COMMIT'))),
    settled: () => cluster.settled(),
  };
  running = { name: `${layout} ${policy}`, cluster, stage };
  return stage;
}

/** Adds a test for each script, on real servers in each of these layouts. */
export function playOnServers(test, layouts) {
  test.after.always(() => running?.cluster.stop());
  for (const layout of layouts) {
    for (const policy of WAIT_POLICIES) {
      for (const script of readScripts().filter((script) => script.policy === policy)) {
        test.serial(`${layout}: ${script.name}`, async (t) =>
          play(t, script, await stageFor(layout, policy)),
        );
      }
    }
  }
}
