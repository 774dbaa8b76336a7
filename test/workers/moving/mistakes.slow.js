import { join } from 'node:path';
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { reservePorts } from '../../support/ports.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { newPlace, relayUntil, THREE } from './moves.js';

const from = ({ host, port }) => ['--from', `${host}:${port}`];

async function refuses(t, taker, pattern) {
  t.is((await taker.exited).code, 1);
  t.regex(taker.stderr, pattern);
}

test.serial('a folder with a stray copy of the branch is not taken for the moved one', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'], data: true });
  const place = await newPlace(t, cluster, ['A']);
  await (await place.start()).kill('SIGTERM');
  await refuses(t, place.spawn('--take-over', ...from(cluster.addresses.A)), /no move .* has brought/);
});

test.serial('a move may not end the archive', async (t) => {
  const flags = ['--archive', join(scratch(t).folder, 'archive')];
  const cluster = await clusterFor(t, { branches: ['A', 'B'], data: true, flags });
  const place = await newPlace(t, cluster, ['B']);
  await refuses(t, place.spawn('--take-over'), /give the new server --archive too/);
});

test.serial("a launcher gives no branch away for the clients' secret", async (t) => {
  const flags = ['--secret-file', scratch(t).write('secret', 'hush')];
  const cluster = await clusterFor(t, { branches: ['A', 'B'], data: true, flags, secret: 'hush' });
  const place = await newPlace(t, cluster, ['B']);
  await refuses(t, place.spawn('--take-over', ...flags), /takes peers only with --peer-secret-file/);
});

test.serial('a launcher in memory takes no peers, since it repeats its epoch', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'] });
  t.regex(await (await cluster.connect('A')).ask('PEER link'), /takes no peers/);
});

test.serial('a second move needs a config that has the first', async (t) => {
  const cluster = await clusterFor(t, THREE);
  const first = await newPlace(t, cluster, ['C']);
  await first.start('--take-over');
  await until(async () => (await cluster.status('B')).addresses.C.moved);
  const stale = await newPlace(t, cluster, ['B']);
  await refuses(t, stale.spawn('--take-over'), /C has moved to .* put that address in the new config/);
  await (await newPlace(t, cluster, ['B'], first.addresses)).start('--take-over');
  await until(async () => (await (await first.connect('C')).ask('DO DEPOSIT B.x 1')) === 'COMMIT OK');
});

test.serial(
  'the same command finishes a move of several that broke off after one had been given',
  async (t) => {
    const { ports, release } = await reservePorts(1);
    t.teardown(release);
    const flags = ['--api', String(ports[0])];
    const cluster = await clusterFor(t, { branches: ['A', 'B'], data: true, flags });
    await (await cluster.connect('A')).ask('DO DEPOSIT A.x 1; DEPOSIT B.x 2');
    const place = await newPlace(t, cluster, ['A', 'B']);
    const relay = await relayUntil(t, cluster.addresses.A, 'commit', 'after');
    const taker = place.spawn('--take-over', ...relay.flags);
    await relay.reached;
    await taker.kill();
    await cluster.restart();
    await place.start('--take-over', ...relay.flags);
    const read = async () => (await place.connect('B')).run('BEGIN', 'BALANCE A.x', 'BALANCE B.x');
    t.deepEqual(
      await until(async () => (await read()).filter((reply) => / = /.test(reply)).at(1)),
      'B.x = 2',
    );
  },
);
