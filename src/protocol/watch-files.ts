import { stat } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from './thrown.js';

const POLL_MILLISECONDS = 250;

/**
 * Calls `reload` when any of the files has changed, and again until it succeeds. `failed` hears each fault once.
 * It polls by path, since a watch on the file itself would miss one that a rename or a new symlink replaces.
 * The first call comes unasked, to cover a change since the caller's own reading. It keeps no process alive.
 */
export function watchFiles(
  paths: readonly string[],
  reload: () => Promise<void>,
  failed: (message: string) => void,
  signal?: AbortSignal,
): void {
  void (async () => {
    let previous = await stampOf(paths);
    // A pipe can be read only once.
    if (paths.length === 0 || previous === undefined) return;
    let [loaded, fault]: (string | undefined)[] = [];
    for (;;) {
      await delay(POLL_MILLISECONDS, undefined, { ref: false });
      const stamp = await stampOf(paths);
      if (signal?.aborted) return;
      // A file that is still being written has yet to look the same twice.
      const isDue = stamp !== undefined && stamp === previous && stamp !== loaded;
      previous = stamp;
      if (!isDue) continue;
      try {
        await reload();
        [loaded, fault] = [stamp, undefined];
      } catch (error) {
        if (fault !== messageOf(error)) failed((fault = messageOf(error)));
      }
    }
  })();
}

/** Undefined if one is a pipe or a device. */
async function stampOf(paths: readonly string[]): Promise<string | undefined> {
  const files = await Promise.all(paths.map((path) => stat(path, { bigint: true }).catch(() => undefined)));
  if (files.some((file) => file !== undefined && !file.isFile() && !file.isDirectory())) return undefined;
  return files.map((file) => file && `${file.ino} ${file.size} ${file.mtimeNs} ${file.ctimeNs}`).join();
}
