import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { cannotSyncFolder } from '../../protocol/folder-sync.js';
import { lockFile } from './file-lock.js';
import { StorageError } from './storage-error.js';
import { threadId } from 'node:worker_threads';

/** Where a restore works: inside the data folder, which may be a mount point or all that its user can write. */
export const STAGING = 'restore-in-progress';

/** Where a branch keeps its data. Branches may share a folder. */
export function dataFile(folder: string, branch: string): string {
  return join(folder, `${branch}.sqlite`);
}

/** Not `A.log`: people redirect output to such a name, and rotate or delete what has it. */
export function logFile(folder: string, branch: string): string {
  return `${dataFile(folder, branch)}-log`;
}

/** Where a branch's data gathers while it is being taken over. */
export function arrivalFolder(folder: string, branch: string): string {
  return join(folder, `${branch}.arriving`);
}

export function syncMarkerFile(file: string): string {
  return `${file}-synced`;
}

/** Refuses a folder in which the branch would wrongly start empty, and take commits. */
export function checkFolder(folder: string, branch: string): void {
  if (existsSync(join(folder, STAGING))) {
    const remedy = 'Wait for it; if it has died, empty the folder and restore again';
    throw new StorageError(folder, 'holds a restore that has not finished', remedy);
  }
  if (!existsSync(folder) || existsSync(dataFile(folder, branch))) return;
  if (existsSync(arrivalFolder(folder, branch)))
    throw new StorageError(
      folder,
      `holds a move of ${branch} that has not finished`,
      'Start it with --take-over again',
    );
  // Branch names ignore case, so a config may have been respelled.
  const other = readdirSync(folder).find((name) => name.toLowerCase() === `${branch.toLowerCase()}.sqlite`);
  if (other !== undefined) throw otherBranch(join(folder, other), other.slice(0, branch.length), branch);
}

export function otherBranch(file: string, found: string, wanted: string): StorageError {
  const remedy = 'A branch keeps its name and its spelling: correct the config, or put the right file back';
  return new StorageError(file, `holds branch ${found}, not ${wanted}`, remedy);
}

/** Puts a synced copy from `Database.copyTo` in place of a branch's data, which must be closed. */
export function installCopy(copy: string, folder: string, branch: string): void {
  const file = dataFile(folder, branch);
  // Nobody may start on the old file now. Windows sees to that itself: it replaces no open file.
  const lock = existsSync(file) && process.platform !== 'win32' ? lockFile(file) : undefined;
  try {
    // These describe the old file, and must be gone before the new one can be seen.
    for (const stale of [syncMarkerFile(file), `${file}-wal`]) rmSync(stale, { force: true });
    syncFolder(dirname(file));
    renameSync(copy, file);
    syncFolder(dirname(file));
  } finally {
    if (lock !== undefined) closeSync(lock);
  }
}

/** SQLite gives its write-ahead file the mode of this one. */
export function createPrivately(file: string): void {
  if (existsSync(file)) return;
  const folder = resolve(dirname(file));
  const outermost = mkdirSync(folder, { recursive: true, mode: 0o700 });
  closeSync(openSync(file, 'a', 0o600));
  syncNewFolder(folder, outermost ?? folder);
}

/** Replaces a small file in one step, and returns once that is durable. */
export function writeSmallFile(file: string, text: string): void {
  // Several threads may write the same file at once.
  const draft = `${file}.${threadId}.new`;
  writeFileSync(draft, text, { mode: 0o600, flush: true });
  renameSync(draft, file);
  syncFolder(dirname(file));
}

/** A power cut must not take a new folder away, with the commits in it. `mkdirSync` gives `outermost`. */
export function syncNewFolder(folder: string, outermost: string): void {
  syncFolder(folder);
  if (folder.length >= outermost.length && folder !== dirname(folder))
    syncNewFolder(dirname(folder), outermost);
}

export function syncFolder(folder: string): void {
  if (process.platform === 'win32') return;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(folder, 'r');
    fsyncSync(descriptor);
  } catch (error) {
    if (!cannotSyncFolder(error)) throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
