import { checkPeersAgainstConfig } from './config-check.js';
import { logFile } from './data-files.js';
import { LogFile } from './log/log-file.js';
import { LoggedStorage } from './log/logged-storage.js';
import { ThreadLog } from './log/thread-log.js';
import { Database, REPLICATED_NOTE } from './sqlite/database.js';
import { type DatabaseOptions, Inspection } from './sqlite/inspection.js';
import type { InspectedStorages, Storage } from './storage.js';
import { explain, StorageError } from './storage-error.js';

/** With a database's own sizes, this bounds what a restart replays. */
const LOG_BYTES = 32 * 1024 * 1024;

export interface DiskOptions {
  readonly folder: string;
  readonly branches: readonly string[];
  /** Every branch in the config. The start is refused if the data knows of another. */
  readonly configured?: readonly string[];
  readonly sizes?: DatabaseOptions['sizes'] & { logBytes?: number };
}

/** Locks and checks the files of a thread's branches, and changes none. Throws a `StorageError`. */
export function inspectDiskStorages(options: DiskOptions): InspectedStorages {
  const { folder, branches, sizes } = options;
  const inspections: Inspection[] = [];
  const close = (): void => inspections.splice(0).forEach((inspection) => inspection.close());
  try {
    for (const branch of branches) inspections.push(new Inspection({ folder, branch, sizes }));
    for (const inspection of inspections) admit(inspection, options);
  } catch (error) {
    close();
    throw error;
  }
  return { open: () => recover(inspections.splice(0), options), close };
}

/** Both halves of a start at once, for a thread that has the folder to itself. */
export function openDiskStorages(options: DiskOptions): Storage[] {
  return inspectDiskStorages(options).open();
}

/** Refuses sound files that do not fit this start. */
function admit({ file, tables }: Inspection, { configured }: DiskOptions): void {
  const notes = tables?.header.notes ?? {};
  const fences = tables?.fold.unfinished().fences ?? [];
  if (configured !== undefined) checkPeersAgainstConfig(file, notes, fences, configured);
  if (notes[REPLICATED_NOTE] !== undefined) {
    const problem = 'belongs to a replicated branch, and may lack its latest commits';
    throw new StorageError(file, problem, 'Start it with --etcd');
  }
}

/** Takes each branch off whatever log it was on, and starts them on one new log. */
function recover(inspections: readonly Inspection[], { folder, branches, sizes }: DiskOptions): Storage[] {
  const [path = '', ...otherPaths] = branches.map((branch) => logFile(folder, branch));
  const databases = new Map<string, Database>();
  let file: LogFile | undefined;
  try {
    for (const found of inspections) databases.set(found.options.branch, Database.recover(found));
    file = new LogFile(path, otherPaths);
    const log = new ThreadLog(file, sizes?.logBytes ?? LOG_BYTES);
    return [...databases].map(([branch, database]) => new LoggedStorage(branch, database, log));
  } catch (error) {
    file?.close();
    for (const held of [...databases.values(), ...inspections]) held.close();
    throw explain(path, error);
  }
}
