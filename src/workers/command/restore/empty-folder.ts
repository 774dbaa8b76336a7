import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { STAGING, syncNewFolder } from '../../storage/data-files.js';

/** A folder that a server uses is never empty. */
export function refuseUnlessEmpty(folder: string, except = ''): void {
  const names = existsSync(folder) ? readdirSync(folder) : [];
  const [first] = names.filter((name) => name !== except && name !== 'lost+found').sort();
  if (first === undefined) return;
  const remedy =
    first === STAGING
      ? 'unless another restore is running, remove that'
      : 'it may be in use, so give --data a new folder';
  throw new Error(`${folder} is not empty (it holds ${first}); ${remedy}`);
}

/** Moves in the files that `fill` has written and synced elsewhere. If it fails, none appears. */
export async function fillEmptyFolder(
  folder: string,
  fill: (staging: string) => Promise<void>,
): Promise<void> {
  const staging = join(folder, STAGING);
  const outermost = mkdirSync(resolve(folder), { recursive: true, mode: 0o700 });
  // Of two restores at once, this stops the second.
  mkdirSync(staging, { mode: 0o700 });
  const abandon = (signal: NodeJS.Signals): void => {
    rmSync(staging, { recursive: true, force: true });
    process.kill(process.pid, signal);
  };
  process.once('SIGINT', abandon).once('SIGTERM', abandon);
  try {
    await fill(staging);
    refuseUnlessEmpty(folder, STAGING);
    for (const name of readdirSync(staging)) renameSync(join(staging, name), join(folder, name));
    rmdirSync(staging);
  } finally {
    process.off('SIGINT', abandon).off('SIGTERM', abandon);
    rmSync(staging, { recursive: true, force: true });
  }
  syncNewFolder(resolve(folder), outermost ?? resolve(folder));
}
