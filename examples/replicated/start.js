// Runs three etcd members and two branches of three replicas each on this machine, until Ctrl-C.
// A replica that is killed comes back a little later. Nothing is left behind.
//
//     node examples/replicated/start.js
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const MAIN = fileURLToPath(new URL('../../dist/main.js', import.meta.url));
const BRANCHES = ['A', 'B'];
const NUMBERS = [1, 2, 3];
const COME_BACK_SECONDS = 10;

const folder = mkdtempSync(join(tmpdir(), 'branchline-replicated-'));
const configFile = join(folder, 'config.txt');
const children = new Set();
let stopping = false;

async function stop(problem) {
  if (stopping) return;
  stopping = true;
  if (problem !== undefined) console.error(problem);
  await Promise.all([...children].map((child) => child.kill('SIGKILL') && once(child, 'exit')));
  rmSync(folder, { recursive: true, force: true });
  process.exit(problem === undefined ? 0 : 1);
}

function run(program, args, stderr) {
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', stderr] });
  if (child.pid !== undefined) children.add(child);
  return child.on('exit', () => children.delete(child));
}

/** Below the range that outgoing connections draw from, so that a killed replica gets its port back. */
async function freePorts(count) {
  const ports = [];
  for (let port = randomInt(27_000, 32_000); ports.length < count; port++) {
    const server = createServer().listen(port, '127.0.0.1');
    if (!(await once(server, 'listening').catch(() => false))) continue;
    await once(server.close(), 'close');
    ports.push(port);
  }
  return ports;
}

function startEtcd(members) {
  for (const { name, clientUrl, peerUrl } of members) {
    const args = [
      ...['--name', name, '--data-dir', join(folder, name)],
      ...['--listen-client-urls', clientUrl, '--advertise-client-urls', clientUrl],
      ...['--listen-peer-urls', peerUrl, '--initial-advertise-peer-urls', peerUrl],
      ...['--initial-cluster', members.map((member) => `${member.name}=${member.peerUrl}`).join(',')],
    ];
    const child = run('etcd', args, 'ignore');
    child.on('error', () => stop('This example needs etcd on PATH. On Debian: apt-get install etcd-server'));
    child.on('spawn', () => console.log(`${name} is process ${child.pid}`));
    child.on('exit', () => stopping || console.log(`${name} has stopped`));
  }
}

function startReplica(branch, replica, etcdUrls) {
  if (stopping) return;
  const name = `replica ${replica} of ${branch}`;
  const args = [
    ...['--branch', branch, '--replica', String(replica), '--etcd', etcdUrls],
    ...['--config', configFile, '--data', join(folder, `${branch}-${replica}`)],
  ];
  const child = run(process.execPath, [MAIN, ...args], 'pipe');
  let lastLine = '';
  createInterface({ input: child.stderr }).on('line', (line) => {
    lastLine = line;
    if (line.includes('"leading')) console.log(`${name} leads; to see it replaced: kill -9 ${child.pid}`);
  });
  child.on('close', (code) => {
    if (stopping) return;
    if (code) return stop(`${name} failed: ${lastLine}`);
    console.log(`${name} has stopped, and comes back in ${COME_BACK_SECONDS} s`);
    setTimeout(startReplica, COME_BACK_SECONDS * 1000, branch, replica, etcdUrls);
  });
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop());
process.stdout.on('error', () => stop());

const ports = await freePorts(NUMBERS.length * (2 + BRANCHES.length));
const newUrl = () => `http://127.0.0.1:${ports.pop()}`;
const members = NUMBERS.map((number) => ({ name: `etcd-${number}`, clientUrl: newUrl(), peerUrl: newUrl() }));
const lines = BRANCHES.flatMap((branch) => NUMBERS.map(() => `${branch} 127.0.0.1 ${ports.pop()}\n`));
writeFileSync(configFile, lines.join(''));

console.log(
  `Once ${BRANCHES.join(' and ')} have leaders, try these in another terminal. Ctrl-C here stops it all.\n`,
);
for (const command of ['client', 'status']) console.log(`  node ${MAIN} ${command} --config ${configFile}`);
console.log();
startEtcd(members);
const etcdUrls = members.map((member) => member.clientUrl).join(',');
for (const branch of BRANCHES) for (const replica of NUMBERS) startReplica(branch, replica, etcdUrls);
