// Folders, ports and processes that a run borrows. They are given back however it ends.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const folders = new Set();
const children = new Map();

process.on('exit', () => {
  for (const [child, signal] of children) child.kill(signal);
  for (const folder of folders) removeFolder(folder);
});

export function makeFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'branchline-bench-'));
  folders.add(folder);
  return folder;
}

export function removeFolder(folder) {
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  folders.delete(folder);
}

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** Starts a server. `lastResort` is the signal that ends it at once, with all its own processes. */
export function startDaemon(program, args, { lastResort = 'SIGKILL', ...options } = {}) {
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'], ...options });
  children.set(child, lastResort);
  let log = '';
  child.stderr.on('data', (text) => (log = (log + text).slice(-2000)));
  const closed = once(child, 'close').then(() => children.delete(child));
  return {
    pid: child.pid,
    checkAlive() {
      if (!children.has(child)) throw new Error(`${program} ${args.join(' ')} has stopped:\n${log}`);
    },
    async stop(signal) {
      child.kill(signal);
      await closed;
    },
  };
}
