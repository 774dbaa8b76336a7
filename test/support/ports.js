import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

// Below the range that outgoing connections draw from, so that a killed server gets its port back.
const FIRST_PORT = 10_240;
const BLOCKS = 256;
const BLOCK_SIZE = 64;

/** Free ports on loopback. Holding the first port of their block keeps other tests out of it. */
export async function reservePorts(count) {
  if (count >= BLOCK_SIZE) throw new RangeError(`at most ${BLOCK_SIZE - 1} ports at a time`);
  for (let attempt = 0; attempt < BLOCKS; attempt++) {
    const base = FIRST_PORT + BLOCK_SIZE * randomInt(BLOCKS);
    const sentinel = await tryToListen(base);
    if (sentinel === undefined) continue;
    const ports = Array.from({ length: count }, (_, index) => base + 1 + index);
    const probes = await Promise.all(ports.map(tryToListen));
    await Promise.all(probes.map((probe) => probe && once(probe.close(), 'close')));
    if (probes.every(Boolean)) return { ports, release: () => void sentinel.close() };
    sentinel.close();
  }
  throw new Error('found no block of free ports');
}

function tryToListen(port) {
  const server = createServer((socket) => socket.destroy()).unref();
  return once(server.listen(port, '127.0.0.1'), 'listening').then(
    () => server,
    () => undefined,
  );
}
