import { existsSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { syncFolder } from './open-sqlite.js';
import { StorageError } from './storage-error.js';

/** Where a restore works: inside the data folder, which may be a mount point or all that its user can write. */
export const STAGING = 'restore-in-progress';

/** Where a branch keeps its data. Branches may share a folder. */
export function dataFile(folder: string, branch: string): string {
  return join(folder, `${branch}.sqlite`);
}

export function witnessFile(file: string): string {
  return `${file}-synced`;
}

/** Branch names ignore case, so a respelled config would otherwise start the branch again, empty. */
export function refuseOtherSpelling(folder: string, branch: string): void {
  if (!existsSync(folder) || existsSync(dataFile(folder, branch))) return;
  const other = readdirSync(folder).find((name) => name.toLowerCase() === `${branch.toLowerCase()}.sqlite`);
  if (other === undefined) return;
  throw otherBranch(join(folder, other), other.slice(0, branch.length), branch);
}

/** After a restore that was killed, a branch would otherwise start empty and take commits. */
export function refuseUnfinishedRestore(folder: string): void {
  if (!existsSync(join(folder, STAGING))) return;
  throw new StorageError(
    folder,
    'holds a restore that has not finished',
    'Wait for it; if it has died, empty the folder and restore again',
  );
}

export function otherBranch(file: string, found: string, wanted: string): StorageError {
  const remedy = 'A branch keeps its name and its spelling: correct the config, or put the right file back';
  return new StorageError(file, `holds branch ${found}, not ${wanted}`, remedy);
}

/** Puts a synced copy from `Database.copyTo` in place of a branch's data, which must be closed. */
export function installCopy(copy: string, folder: string, branch: string): void {
  const file = dataFile(folder, branch);
  // These describe the old file, and must be gone before the new one can be seen.
  for (const stale of [witnessFile(file), `${file}-wal`]) rmSync(stale, { force: true });
  syncFolder(dirname(file));
  renameSync(copy, file);
  syncFolder(dirname(file));
}
