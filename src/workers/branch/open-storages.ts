import { checkFolderAgainstConfig } from '../storage/config-check.js';
import type { InspectedStorages } from '../storage/storage.js';
import type { Settings } from './settings.js';

/** Checks the data of one thread's branches. A replica gets none here: its storage comes with each term. */
export async function inspectStorages(
  branches: readonly string[],
  { data, etcd, lines }: Settings,
  mode: 'thread' | 'process',
): Promise<InspectedStorages> {
  const close = (): void => undefined;
  const configured = lines.map(([name]) => name);
  if (data !== undefined) checkFolderAgainstConfig(data, configured);
  if (etcd !== undefined || branches.length === 0) return { open: () => [], close };
  if (data !== undefined) {
    const { inspectDiskStorages } = await import('../storage/disk-storage.js');
    return inspectDiskStorages({ folder: data, branches, configured });
  }
  const { openMemoryStorage } = await import('../storage/memory-storage.js');
  // A launcher never restarts a branch that is in memory, so no peer can remember an earlier epoch.
  const options = mode === 'thread' ? { epoch: 1 } : {};
  return { open: () => branches.map(() => openMemoryStorage(options)), close };
}
