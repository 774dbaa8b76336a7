import { logFile } from './data-files.js';
import { LogFile } from './log/log-file.js';
import { LoggedStorage } from './log/logged-storage.js';
import { ThreadLog } from './log/thread-log.js';
import { Database, type DatabaseOptions, REPLICATED_NOTE } from './sqlite/database.js';
import type { Storage } from './storage.js';
import { explain, StorageError } from './storage-error.js';

/** With a database's own sizes, this bounds what a restart replays. */
const LOG_BYTES = 32 * 1024 * 1024;

export interface DiskOptions {
  readonly folder: string;
  readonly branches: readonly string[];
  readonly sizes?: DatabaseOptions['sizes'] & { logBytes?: number };
}

/** Recovers each branch from whatever log it was on, and starts them on one new log. Throws a `StorageError`. */
export function openDiskStorages({ folder, branches, sizes }: DiskOptions): Storage[] {
  const [path = '', ...otherPaths] = branches.map((branch) => logFile(folder, branch));
  const databases = new Map<string, Database>();
  let file: LogFile | undefined;
  try {
    for (const branch of branches) {
      const database = Database.open({ folder, branch, sizes });
      databases.set(branch, database);
      if (database.header.notes[REPLICATED_NOTE] === undefined) continue;
      const problem = 'belongs to a replicated branch, and may lack its latest commits';
      throw new StorageError(database.file, problem, 'Start it with --etcd');
    }
    file = new LogFile(path, otherPaths);
    const log = new ThreadLog(file, sizes?.logBytes ?? LOG_BYTES);
    return [...databases].map(([branch, database]) => new LoggedStorage(branch, database, log));
  } catch (error) {
    file?.close();
    for (const database of databases.values()) database.close();
    throw explain(path, error);
  }
}
