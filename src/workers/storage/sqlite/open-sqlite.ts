import { resolve } from 'node:path';
import { createPrivately } from '../data-files.js';
import { foreign, StorageError } from '../storage-error.js';
import { Sqlite } from './binding.js';

/** "brln", in the file's header. */
const APPLICATION_ID = 0x62726c6e;

/** Step n takes a file from format n to format n + 1. A change of format adds a step and edits none. */
const MIGRATIONS: readonly ((sqlite: Sqlite) => void)[] = [
  (sqlite) =>
    sqlite.exec(`
      PRAGMA data.application_id = ${APPLICATION_ID};
      CREATE TABLE data.checkpoint (number INTEGER PRIMARY KEY, body BLOB);
      CREATE TABLE data.log        (number INTEGER PRIMARY KEY, body BLOB);
      CREATE TABLE data.history    (number INTEGER PRIMARY KEY, body BLOB);
      CREATE TABLE data.leaves     (first  TEXT    PRIMARY KEY, body BLOB);
    `),
  (sqlite) => sqlite.exec('DROP TABLE data.log'),
];

export const FORMAT = MIGRATIONS.length;

/** Long enough for a process or thread that was just killed to let go of the file. */
const LOCK_WAIT_MS = 1000;

/** Opens or creates a data file, and holds its lock until the connection closes. */
export function connect(file: string): Sqlite {
  createPrivately(file);
  const sqlite = new Sqlite();
  try {
    sqlite.exec(
      `PRAGMA busy_timeout = ${LOCK_WAIT_MS}; PRAGMA locking_mode = EXCLUSIVE; PRAGMA cell_size_check = ON`,
    );
    // An absolute path, so that no folder's name is taken for a URI.
    sqlite.prepare('ATTACH ? AS data')(resolve(file));
    checkFormat(sqlite, file);
    sqlite.exec(`
      PRAGMA data.journal_mode = WAL;
      PRAGMA data.synchronous = FULL;
      PRAGMA wal_autocheckpoint = 0;  -- An automatic one would hide its errors.
      PRAGMA fullfsync = ON;          -- On macOS a plain fsync stops at the drive's cache.
      PRAGMA data.cache_size = -1000; -- Leaves have a cache of their own.
    `);
    return sqlite;
  } catch (error) {
    sqlite.close();
    throw error;
  }
}

export function formatOf(sqlite: Sqlite): number {
  return sqlite.prepare('PRAGMA data.user_version')() as number;
}

/** Call inside a transaction. */
export function migrate(sqlite: Sqlite): void {
  for (const step of MIGRATIONS.slice(formatOf(sqlite))) step(sqlite);
  sqlite.exec(`PRAGMA data.user_version = ${FORMAT}`);
}

function checkFormat(sqlite: Sqlite, file: string): void {
  const format = formatOf(sqlite);
  if (format === 0 && sqlite.prepare('SELECT 1 FROM data.sqlite_schema')() === undefined) return;
  if (format < 1 || sqlite.prepare('PRAGMA data.application_id')() !== APPLICATION_ID) throw foreign(file);
  if (format > FORMAT) {
    const problem = `has format ${format}, and this version of branchline reads formats up to ${FORMAT}`;
    throw new StorageError(file, problem, 'Upgrade branchline');
  }
}
