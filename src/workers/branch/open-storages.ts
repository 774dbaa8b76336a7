import type { Storage } from '../storage/storage.js';
import type { Settings } from './settings.js';

/** Recovers the branches of one thread. A replica gets none here: its storage comes with each term. */
export async function openStorages(
  branches: readonly string[],
  { data, etcd }: Settings,
  mode: 'thread' | 'process',
): Promise<Storage[]> {
  if (etcd !== undefined) return [];
  if (data !== undefined) {
    const { openDiskStorages } = await import('../storage/disk-storage.js');
    return openDiskStorages({ folder: data, branches });
  }
  const { openMemoryStorage } = await import('../storage/memory-storage.js');
  // A launcher never restarts a branch that is in memory, so no peer can remember an earlier epoch.
  return branches.map(() => openMemoryStorage(mode === 'thread' ? { epoch: 1 } : {}));
}
