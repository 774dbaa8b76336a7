import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { makeCertificate } from '../support/certificates.js';
import { findProgram, needing } from '../support/needs.js';
import { MAIN } from '../support/program.js';
import { scratch } from '../support/scratch.js';
import { until } from '../support/until.js';
import { canMakeNamespaces, Hosts } from './hosts.js';

const NETCAT = fileURLToPath(new URL('netcat.js', import.meta.url));
/** A's port is plain and IPv4. B's has TLS, and takes the same clients through an IPv6 socket. */
const PORTS = { A: 7401, B: 7402 };
const PROMISED_SECONDS = 40;
const READS = 400;
const VALUE = 'x'.repeat(60_000);

const networkTest = needing(
  test,
  'openssl, ip and the right to make network namespaces',
  findProgram('openssl') && canMakeNamespaces(),
);

async function deploy(t) {
  const { folder, write } = scratch(t);
  const hosts = new Hosts(['server', 'gone', 'live']);
  t.teardown(() => hosts.remove());
  const host = hosts.address('server');
  const tls = makeCertificate(folder, 'server', `IP:${host}`);
  const serve = (branch, listensOn, flags) => {
    const config = write(branch, `${branch} ${listensOn} ${PORTS[branch]}\n`);
    const args = [MAIN, '--branch', branch, '--config', config, '--memory', '--insecure', ...flags];
    const { output } = hosts.start('server', args);
    return until(() => output.stderr.includes('"ready'), `${branch} to start`);
  };
  await Promise.all([serve('A', host, []), serve('B', '::', tls.flags)]);

  /** Connects from a host, and sends lines that each get a reply. */
  async function client(from, branch, ...opening) {
    const options = { host, port: PORTS[branch], ca: branch === 'B' ? String(tls.ca) : undefined };
    const { input, output } = hosts.start(from, [NETCAT, JSON.stringify(options)]);
    const send = (...lines) => input.write(`${lines.flat().join('\n')}\n`);
    const hears = (pattern) => until(() => pattern.test(output.stdout), `${pattern} on ${from}`);
    send(opening);
    await hears(new RegExp(`^(.*\n){${opening.length}}`));
    return { send, hears, output };
  }
  return { hosts, client };
}

networkTest('clients that vanish lose their locks, and those that are only slow keep them', async (t) => {
  const { hosts, client } = await deploy(t);
  const holding = (from, key, ...more) => client(from, key[0], 'BEGIN', `DEPOSIT ${key} 1`, ...more);
  const stopReading = (reader, branch) => reader.send('(pause)', Array(READS).fill(`GET ${branch}.big`));
  for (const branch of ['A', 'B'])
    await client('live', branch, 'BEGIN', `PUT ${branch}.big ${VALUE}`, 'COMMIT');

  const typist = await holding('live', 'A.typist');
  const reader = await holding('live', 'A.reader');
  stopReading(reader, 'A');

  // Each of these waits for a gate, so its reply sets out when the gate opens.
  const gated = ['A.answered', 'B.answered', 'A.late'];
  const gates = await Promise.all(gated.map((key) => holding('live', `${key}-gate`)));
  const waiters = [];
  for (const key of gated) {
    const waiter = await client('gone', key[0], '@1 BEGIN', `@1 DEPOSIT ${key} 1`);
    waiter.send(`@1 DEPOSIT ${key}-gate 1`);
    await waiter.hears(/WAITING/);
    waiters.push(waiter);
  }
  await holding('gone', 'A.quiet');
  const flooded = await holding('gone', 'A.flooded');
  const keys = [...gated, 'A.quiet', 'A.flooded'];
  const heirs = await Promise.all(keys.map((key) => client('live', key[0], 'BEGIN')));
  stopReading(flooded, 'A');
  for (const waiter of waiters) waiter.send('@2 PING');
  await sleep(1000);

  hosts.partition(['gone']);
  for (const [index, heir] of heirs.entries()) heir.send(`DEPOSIT ${keys[index]} 1`, 'COMMIT');
  const served = () => keys.filter((_key, index) => heirs[index].output.stdout.includes('COMMIT OK'));
  const promised = sleep(PROMISED_SECONDS * 1000);
  for (const gate of gates.slice(0, 2)) gate.send('COMMIT');
  // The worst case: keep-alive has begun to probe, and a reply stops it.
  await sleep(15_000);
  t.false(served().includes('A.late'));
  gates[2].send('COMMIT');
  await promised;
  t.deepEqual(served(), keys);

  await sleep(10_000);
  typist.send('COMMIT');
  reader.send('(resume)', 'COMMIT');
  await Promise.all([typist.hears(/COMMIT OK/), reader.hears(/COMMIT OK/)]);
  t.is(reader.output.stdout.split('A.big = ').length - 1, READS);
});
