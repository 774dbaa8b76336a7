import { endianness } from 'node:os';
import test from 'ava';
import { VanishedMachines } from '../../../dist/workers/transport/vanished-machines.js';
import { needing } from '../../support/needs.js';

const linuxTest = needing(
  test,
  'a little-endian Linux',
  process.platform === 'linux' && endianness() === 'LE',
);

const IPV4 = ['192.0.2.1', '192.0.2.2', '010200C0', '020200C0'];
const IPV6 = [
  '2001:db8::1',
  '2001:db8::2',
  ...['01', '02'].map((last) => `B80D0120${'0'.repeat(16)}${last}000000`),
];
const MAPPED = [
  '::ffff:192.0.2.1',
  '::ffff:192.0.2.2',
  ...IPV4.slice(2).map((ip) => `${'0'.repeat(16)}FFFF0000${ip}`),
];
const hex = (number) => number.toString(16).toUpperCase().padStart(8, '0');

/** Shows a socket's row as `stateAt` gives it for each look, and returns the look that ends it, if any. */
function fatalLook(stateAt, [localAddress, remoteAddress, local, remote] = IPV4) {
  const machines = new VanishedMachines();
  let destroyed = false;
  const destroy = () => (destroyed = true);
  machines.watch({ localAddress, localPort: 7401, remoteAddress, remotePort: 50_000, once() {}, destroy });
  for (let look = 0; look < 100; look++) {
    const { queued = 3, retransmissions = 0, probes = 0, port = 'C350' } = stateAt(look);
    const counts = `${hex(queued)}:00000000 01:00000014 ${hex(retransmissions)}  1000 ${String(probes).padStart(8)}`;
    machines.look(`  sl  local_address\n   0: ${local}:1CE9 ${remote}:${port} 01 ${counts} 4711 2\n`);
    if (destroyed) return look;
  }
  return undefined;
}

linuxTest('a connection ends once its tries have gone unanswered for long', (t) => {
  for (const ends of [IPV4, IPV6, MAPPED])
    t.is(
      fatalLook((look) => ({ retransmissions: 1 + look }), ends),
      13,
    );
  t.is(
    fatalLook((look) => ({ probes: 1 + look, queued: look })),
    13,
  );
});

linuxTest('a slow reader, a lost probe, a lossy network and the silence of another end nothing', (t) => {
  for (const stateAt of [
    () => ({ queued: 1e6 }),
    (look) => ({ probes: look < 60 ? 1 : look === 60 ? 2 : 0 }),
    (look) => ({ retransmissions: 1 + (look % 5) }),
    (look) => ({ retransmissions: 1 + look, queued: 1000 - look }),
    (look) => ({ retransmissions: 1 + look, port: 'C351' }),
  ]) {
    t.is(fatalLook(stateAt), undefined, String(stateAt));
  }
});
