import { writeFileSync } from 'node:fs';
import { connect as connectTcp, createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { connect } from '../../../dist/client/index.js';
import { reservePorts } from '../../support/ports.js';
import { Program } from '../../support/program.js';
import { openWire } from '../../support/wire.js';

export const THREE = {
  branches: ['A', 'B', 'C'],
  data: true,
  flags: ['--threads', '2', '--print-balances', 'none'],
};

/** A second machine: free ports for these branches, a config that has them, and an empty folder. */
export async function newPlace(t, cluster, branches, addresses = cluster.addresses) {
  const { ports, release } = await reservePorts(branches.length);
  t.teardown(release);
  const all = { ...addresses };
  branches.forEach((branch, index) => (all[branch] = { host: '127.0.0.1', port: ports[index] }));
  const [config, data] = ['txt', 'data'].map((ending) => join(cluster.folder, `${ports[0]}.${ending}`));
  writeFileSync(
    config,
    Object.entries(all)
      .map(([name, { host, port }]) => `${name} ${host} ${port}\n`)
      .join(''),
  );
  const spawn = (...flags) => {
    const program = new Program(['--branch', branches.join(), '--config', config, '--data', data, ...flags]);
    t.teardown(() => program.kill());
    return program;
  };
  const start = async (...flags) => {
    const program = spawn(...flags);
    await program.ready();
    return program;
  };
  return { addresses: all, config, data, spawn, start, connect: (branch) => openWire(all[branch]) };
}

/** Payments with ids go round the branches until `stop`, which checks that each was paid once. */
export async function keepPaying(t, cluster, options = {}) {
  const bank = await connect({
    addresses: cluster.addresses,
    patienceMs: 60_000,
    retries: 10_000,
    ...options,
  });
  t.teardown(() => bank.close());
  const { branches } = cluster;
  await bank.atomically(branches.map((branch) => ({ deposit: `${branch}.payer`, amount: 1e9 })));
  let [count, isStopped] = [0, false];
  const pay = async () => {
    while (!isStopped) {
      const number = count++;
      const [from, to, home] = [0, 1, 2].map((step) => branches[(number + step) % branches.length]);
      await bank.transfer({ from: `${from}.payer`, to: `${to}.payee`, amount: 1, id: `${home}.p${number}` });
    }
  };
  const payers = Promise.all(Array.from({ length: 6 }, pay));
  const stop = async () => {
    isStopped = true;
    await payers;
    const total = (name) =>
      bank.snapshot(async (view) =>
        (await Promise.all(branches.map((branch) => view.balance(`${branch}.${name}`)))).reduce(
          (sum, each) => sum + each,
        ),
      );
    t.deepEqual(
      [await total('payee'), await total('payer')],
      [BigInt(count), BigInt(branches.length * 1e9 - count)],
    );
  };
  return { bank, stop, count: () => count };
}

/** Stands before a donor, and stops at one step: `reached` resolves before the donor hears it, or with its answer kept back. */
export async function relayUntil(t, address, step, when) {
  const { ports, release } = await reservePorts(1);
  let [isArmed, resolve] = [true];
  const reached = new Promise((given) => (resolve = given));
  const sockets = new Set();
  const cut = () => sockets.forEach((socket) => socket.destroy());
  const server = createServer((taker) => {
    const donor = connectTcp(address);
    let isHeld = false;
    for (const [from, to] of [
      [taker, donor],
      [donor, taker],
    ]) {
      sockets.add(from.on('error', () => undefined).on('close', () => to.destroy()));
      createInterface({ input: from })
        .on('error', () => undefined)
        .on('line', (line) => {
          const isIt = isArmed && from === taker && line.includes(`"step":"${step}"`);
          if (isIt) [isArmed, isHeld] = [false, true];
          if (isHeld && (when === 'before' || from === donor)) resolve();
          else to.write(`${line}\n`);
        });
    }
  }).listen(ports[0], '127.0.0.1');
  t.teardown(() => (cut(), server.close(), release()));
  return { flags: ['--from', `127.0.0.1:${ports[0]}`], reached };
}
