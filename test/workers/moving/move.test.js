import { cpSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { connect } from '../../../dist/client/index.js';
import { clusterFor } from '../../support/cluster.js';
import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { keepPaying, newPlace, THREE } from './moves.js';

test('two branches leave a launcher under load, and clients with the old config follow them', async (t) => {
  const cluster = await clusterFor(t, THREE);
  const load = await keepPaying(t, cluster);
  const place = await newPlace(t, cluster, ['B', 'C']);
  await place.start('--take-over', '--print-balances', 'none');
  const before = load.count();
  await until(() => load.count() > before + 50);
  await load.stop();
  const logs = ['B', 'C'].map((branch) => statSync(join(place.data, `${branch}.sqlite-log`)).ino);
  t.is(logs[0], logs[1], 'they share one log');

  const { port } = place.addresses.C;
  t.is(await (await cluster.connect('C')).ask('PING'), `ERROR not-leader C has moved to 127.0.0.1:${port}`);
  const onlyC = await connect({ addresses: { C: cluster.addresses.C } });
  t.not(await onlyC.account('A.payer'), null);
  await onlyC.close();

  await cluster.restart();
  await cluster.server().waitForLog(/C has moved to .* and is not served here/);
  await t.throwsAsync(cluster.connect('C'), { code: 'ECONNREFUSED' });
  await until(async () => (await cluster.engine('A')).links.B && (await cluster.engine('A')).links.C);
  const status = await runMain(['status', '--config', cluster.configFile]);
  t.regex(status.stdout, new RegExp(`C +127.0.0.1:${port} +up`));
  t.is(status.code, 0);
});

test('the old folder never serves again, whatever is done to it', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A'], mode: 'processes', data: true });
  await (await cluster.connect('A')).ask('DO DEPOSIT A.x 5');
  const place = await newPlace(t, cluster, ['A']);
  const lost = await place.spawn('--take-over');
  await lost.waitForLog(/no server that was asked is linked to it; see that it runs, or give --from/);
  await lost.exited;
  const from = ['--from', `127.0.0.1:${cluster.addresses.A.port}`];
  await place.start('--take-over', ...from);
  t.deepEqual(await (await place.connect('A')).run('BEGIN', 'BALANCE A.x'), ['OK', 'A.x = 5']);

  await cluster.kill('A');
  const refusal = async (...flags) => {
    const old = cluster.spawn('A', 1, flags);
    t.is((await old.exited).code, 1);
    return old.stderr;
  };
  t.regex(await refusal(), /A has moved to 127.0.0.1:\d+, so .* has nothing left to serve/);
  t.regex(await refusal('--take-over'), /A has moved away from .* give --data an empty folder/);
  const { folder } = scratch(t);
  cpSync(cluster.dataFolder('A'), folder, { recursive: true });
  rmSync(join(folder, 'A.elsewhere'));
  t.regex(await refusal('--data', folder), /A.sqlite-log .*missing/);
});

test('a taker that could not run the branch does not get it', async (t) => {
  const secret = ['--peer-secret-file', scratch(t).write('peer', 'hush')];
  const cluster = await clusterFor(t, { ...THREE, flags: [...THREE.flags, ...secret] });
  const { A, C } = cluster.addresses;
  const [place, partial] = [await newPlace(t, cluster, ['C']), await newPlace(t, cluster, ['C'], { A, C })];
  const refuses = async (taker, pattern) => {
    t.is((await taker.exited).code, 1);
    t.regex(taker.stderr, pattern);
  };
  await refuses(place.spawn('--take-over'), /cannot take C over: the peer secrets differ/);
  await refuses(place.spawn('--take-over', '--wait-policy', 'no-wait', ...secret), /it runs wound-wait/);
  await refuses(partial.spawn('--take-over', ...secret), /the new config leaves out B/);
  await refuses(place.spawn(...secret), /holds a move of C that has not finished/);
  t.is(await (await cluster.connect('C')).ask('DO DEPOSIT C.x 1'), 'COMMIT OK');
  await place.start('--take-over', ...secret);
  t.deepEqual(
    readdirSync(place.data).filter((name) => !name.startsWith('C.sqlite')),
    [],
  );
});
