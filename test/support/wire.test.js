import { once } from 'node:events';
import { createServer } from 'node:net';
import test from 'ava';
import { openWire } from './wire.js';

/** A wire, and the far end of it, which says only what the test writes. */
async function openPair(t, options) {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const address = { host: '127.0.0.1', port: server.address().port };
  const [[far], wire] = await Promise.all([once(server, 'connection'), openWire(address, options)]);
  t.teardown(() => {
    wire.close();
    far.destroy();
    server.close();
  });
  return { wire, far: far.on('error', () => undefined) };
}

test('each kind of read fails with the line that it waited for', async (t) => {
  const { wire } = await openPair(t, { patience: 50 });
  await t.throwsAsync(wire.next(), { message: 'waited 0.05 s for a line, with no line sent' });
  wire.send('BEGIN', 'BALANCE A.x');
  await t.throwsAsync(wire.reply(), { message: 'waited 0.05 s for a reply, after sending "BALANCE A.x"' });
  await t.throwsAsync(wire.run('COMMIT', 'PING'), { message: /for a reply, after sending "COMMIT"$/ });
  await t.throwsAsync(wire.rest(), { message: /for the connection to close, after sending "COMMIT"$/ });
  await t.throwsAsync(wire.ask('x'.repeat(10_000)), { message: /after sending "x{200}"$/ });
});

test('a read names its own line, whatever is sent or noticed meanwhile', async (t) => {
  const { wire, far } = await openPair(t, { patience: 50 });
  const notices = setInterval(() => far.write('* @1 WAITING A.x\n'), 5);
  t.teardown(() => clearInterval(notices));
  const waiting = wire.ask('@1 DEPOSIT A.x 1');
  wire.send('@2 PING');
  await t.throwsAsync(waiting, { message: /after sending "@1 DEPOSIT A.x 1"$/ });
});

test('a late reply is not taken for that of a later line', async (t) => {
  const { wire, far } = await openPair(t, { patience: 50 });
  await t.throwsAsync(wire.ask('first'));
  far.write('late\nin time\n');
  await once(wire.socket, 'data');
  t.is(await wire.ask('second'), 'in time');
});

// ava fails the file on an unhandled rejection.
test('a read that nobody awaits may outlast its deadline', async (t) => {
  const { wire } = await openPair(t, { patience: 50 });
  void [wire.next(), wire.ask('PING'), wire.run('PING'), wire.rest()];
  await t.throwsAsync(wire.next(), { message: /^waited/ });
});

test('a closed connection ends a pending read with null', async (t) => {
  const { wire, far } = await openPair(t);
  const pending = wire.ask('PING');
  far.destroy();
  t.is(await pending, null);
});
