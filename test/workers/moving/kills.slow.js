import { copyFileSync } from 'node:fs';
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { until } from '../../support/until.js';
import { keepPaying, newPlace, relayUntil } from './moves.js';

const QUIET = ['--print-balances', 'none'];
const MOMENTS = [
  ['file', 'before'],
  ['records', 'after'],
  ['drain', 'after'],
  ['halt', 'after'],
  ['commit', 'before'],
  ['commit', 'after'],
  ['done', 'before'],
];

for (const victim of ['taker', 'donor']) {
  for (const [step, when] of MOMENTS) {
    test.serial(
      `the ${victim} is killed ${when} ${step}, and the same command finishes the move`,
      async (t) => {
        const cluster = await clusterFor(t, {
          branches: ['A', 'C'],
          data: true,
          flags: ['--threads', '1', ...QUIET],
        });
        const load = await keepPaying(t, cluster);
        const place = await newPlace(t, cluster, ['C']);
        // The old server's config shows the new address from the start, and only the relay leads to it.
        copyFileSync(place.config, cluster.configFile);
        const relay = await relayUntil(t, cluster.addresses.C, step, when);
        const flags = ['--take-over', ...QUIET, ...relay.flags];
        const taker = place.spawn(...flags);
        await relay.reached;
        if (victim === 'donor') await cluster.restart();
        await taker.kill();

        const hasMoved = step === 'done' || (step === 'commit' && when === 'after');
        const answer = await until(async () => {
          const reply = await (await cluster.connect('C')).ask('DO DEPOSIT C.probe 1');
          return /COMMIT OK|has moved/.test(reply) && reply;
        });
        t.regex(answer, hasMoved ? /^ERROR not-leader C has moved/ : /^COMMIT OK/);

        await place.start(...flags);
        const before = load.count();
        await until(() => load.count() > before + 20);
        await load.stop();
        t.regex(await (await cluster.connect('C')).ask('PING'), /C has moved/);
      },
    );
  }
}

test.serial('a branch serves again when its taker freezes', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A', 'C'], data: true });
  const place = await newPlace(t, cluster, ['C']);
  const relay = await relayUntil(t, cluster.addresses.C, 'halt', 'after');
  place.spawn('--take-over', ...relay.flags);
  await relay.reached;
  await cluster.server().waitForLog(/the move broke off, so the branch goes on here/);
  await cluster.linked();
  t.is(await (await cluster.connect('A')).ask('DO DEPOSIT A.x 1; DEPOSIT C.x 1'), 'COMMIT OK');
});
