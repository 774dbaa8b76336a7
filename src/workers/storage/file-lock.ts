/**
 * The lock on a branch's database. SQLite's own is a POSIX lock, which a process loses when it closes any
 * descriptor of the file, as an application does that copies its data folder. This one belongs to a single
 * descriptor, so it also excludes other threads, and Node frees it when its thread dies.
 */
import { spawnSync } from 'node:child_process';
import { closeSync, fstatSync, openSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { throughGate } from '../runtime/exit-gate.js';
import { inUse, StorageError } from './storage-error.js';

/** Long enough for a process or thread that was just killed to let go of the file. */
const WAIT_MS = 1000;
const RETRY_MS = 10;

/** The whole file, but on Windows, where a lock also bars reading, only the bytes that SQLite locks. */
const [OFFSET, LENGTH] = process.platform === 'win32' ? [2 ** 30, 512] : [0, 0];

interface Addon {
  tryLock(descriptor: number, offset: number, length: number): boolean;
}

const addon = loadAddon();

/** Whether the lock conflicts with SQLite's, and so keeps out the programs that take only that. */
export const EXCLUDES_SQLITE = addon !== undefined;

/** Returns a descriptor of the file, which holds the lock until it is closed. */
export function lockFile(file: string): number {
  for (let waited = 0; waited < WAIT_MS; waited += RETRY_MS) {
    const descriptor = openSync(file, 'r+');
    let held = false;
    try {
      // A replica may have put another file in its place meanwhile.
      held = tryLock(file, descriptor) && fstatSync(descriptor).ino === statSync(file).ino;
      if (held) return descriptor;
    } finally {
      if (!held) closeSync(descriptor);
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
  }
  throw inUse(file);
}

function tryLock(file: string, descriptor: number): boolean {
  if (addon !== undefined) return throughGate(() => addon.tryLock(descriptor, OFFSET, LENGTH));
  // The program locks the descriptor that it inherits, so the lock outlives it.
  const { status, error } = spawnSync('flock', ['-n', '0'], { stdio: [descriptor, 'ignore', 'ignore'] });
  if (status === 0 || status === 1) return status === 0;
  throw new StorageError(file, 'cannot be locked on this system', 'Install the flock program', error);
}

/** It has no build for musl, as on Alpine Linux. It is held at 1.5.1, because 1.6 crashes Node 20. */
function loadAddon(): Addon | undefined {
  const require = createRequire(import.meta.url);
  try {
    return throughGate(() => require('fs-native-extensions') as Addon);
  } catch {
    return undefined;
  }
}
