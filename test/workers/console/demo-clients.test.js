import test from 'ava';
import { startDemoCluster } from '../../../dist/workers/hosting/embedded-cluster.js';
import { openWire } from '../../support/wire.js';
import { request } from './request.js';

async function demoFor(t) {
  const cluster = await startDemoCluster({ http: 0, branches: ['A', 'B', 'C'], threads: 1 });
  const wire = await openWire(cluster.addresses.A);
  t.teardown(() => (wire.close(), cluster.stop()));
  const [, token] = /name="demo-token" content="(.+?)"/.exec((await request(cluster.consoleUrl, '/')).body);
  const post = (path, body) =>
    request(cluster.consoleUrl, `/demo/${path}`, {
      method: 'POST',
      headers: { 'x-demo-token': token },
      body,
    });
  const send = async (pane, line, patient = false) =>
    JSON.parse((await post(`send?pane=${pane}&patient=${patient}`, line)).body);
  return { wire, post, send };
}

test('a reset cancels a one-shot that waits for another one-shot', async (t) => {
  const { wire, post, send } = await demoFor(t);
  await wire.ask('DO DEPOSIT A.x 100; DEPOSIT B.y 100');
  for (const line of ['BEGIN', 'DEPOSIT B.y 1']) t.is(await send(0, line, true), 'OK');
  t.is(await send(1, 'TRANSFER A.x B.y 20'), null);
  t.is(await send(2, 'TRANSFER A.x C.z 3'), null);
  await post('reset');
  t.deepEqual(await wire.run('BEGIN', 'BALANCE A.x', 'BALANCE B.y'), ['OK', 'A.x = 100', 'B.y = 100']);
});

test('lines typed ahead run in their turn, and an ABORT still overtakes a wait', async (t) => {
  const { wire, post, send } = await demoFor(t);
  await wire.run('BEGIN', 'DEPOSIT A.x 1');
  for (const line of ['BEGIN', 'DEPOSIT A.x 400', 'BALANCE A.x']) await send(1, line);
  t.is(await send(1, 'ABORT', true), 'ABORTED user');
  for (const line of ['BEGIN', 'DEPOSIT A.x 20', 'COMMIT', 'BEGIN']) await send(0, line);
  const balance = send(0, 'BALANCE A.x', true);
  await wire.ask('COMMIT');
  t.is(await balance, 'A.x = 21');
  t.is((await post('send?pane=2', 'transfers []')).status, 400);
});
