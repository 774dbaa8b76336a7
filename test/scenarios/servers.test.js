import test from 'ava';
import { WAIT_POLICIES } from '../../dist/protocol/wait-policy.js';
import { launchCluster } from '../support/cluster.js';
import { until } from '../support/until.js';
import { play, readScripts } from './script.js';

let running;

async function stageFor(mode, policy) {
  if (running?.name === `${mode} ${policy}`) return running.stage;
  await running?.cluster.stop();
  const cluster = await launchCluster({ mode, flags: ['--wait-policy', policy, '--print-balances', 'none'] });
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
  running = { name: `${mode} ${policy}`, cluster, stage };
  return stage;
}

test.after.always(() => running?.cluster.stop());

for (const mode of ['threads', 'processes']) {
  for (const policy of WAIT_POLICIES) {
    for (const script of readScripts().filter((script) => script.policy === policy)) {
      test.serial(`${mode}: ${script.name}`, async (t) => play(t, script, await stageFor(mode, policy)));
    }
  }
}
