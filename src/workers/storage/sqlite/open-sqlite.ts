import { closeSync, existsSync, fsyncSync, mkdirSync, openSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import Sqlite from 'better-sqlite3';
import { StorageError } from './storage-error.js';

/** "brln", in the file's header. */
const APPLICATION_ID = 0x62726c6e;

/** Step n takes a file from format n to format n + 1. A change of format adds a step and edits none. */
const MIGRATIONS: readonly ((sqlite: Sqlite.Database) => void)[] = [
  (sqlite) =>
    sqlite.exec(`
      PRAGMA application_id = ${APPLICATION_ID};
      CREATE TABLE checkpoint (number INTEGER PRIMARY KEY, body BLOB);
      CREATE TABLE log        (number INTEGER PRIMARY KEY, body BLOB);
      CREATE TABLE history    (number INTEGER PRIMARY KEY, body BLOB);
      CREATE TABLE leaves     (first  TEXT    PRIMARY KEY, body BLOB);
    `),
];

export const FORMAT = MIGRATIONS.length;

/** Long enough for a process or thread that was just killed to let go of the file. */
const LOCK_WAIT_MS = 1000;

/** Opens or creates a data file, and holds its lock until the connection closes. */
export function connect(file: string): Sqlite.Database {
  createPrivately(file);
  // An absolute path, so that no folder's name is taken for a URI.
  const sqlite = new Sqlite(resolve(file), { timeout: LOCK_WAIT_MS });
  try {
    sqlite.pragma('locking_mode = EXCLUSIVE');
    checkFormat(sqlite, file);
    sqlite.pragma('journal_mode = WAL');
    sqlite.pragma('synchronous = FULL');
    // On macOS a plain fsync stops at the drive's cache.
    sqlite.pragma('fullfsync = ON');
    sqlite.pragma('cell_size_check = ON');
    // Leaves have a cache of their own.
    sqlite.pragma('cache_size = -4000');
    return sqlite;
  } catch (error) {
    sqlite.close();
    throw error;
  }
}

export function formatOf(sqlite: Sqlite.Database): number {
  return sqlite.pragma('user_version', { simple: true }) as number;
}

/** Call inside a transaction. */
export function migrate(sqlite: Sqlite.Database): void {
  for (const step of MIGRATIONS.slice(formatOf(sqlite))) step(sqlite);
  sqlite.pragma(`user_version = ${FORMAT}`);
}

function checkFormat(sqlite: Sqlite.Database, file: string): void {
  const format = formatOf(sqlite);
  if (format === 0 && sqlite.prepare('SELECT 1 FROM sqlite_schema').get() === undefined) return;
  if (format < 1 || sqlite.pragma('application_id', { simple: true }) !== APPLICATION_ID) {
    const remedy = 'Give --data another folder, or restore a backup into an empty one';
    throw new StorageError(file, 'is damaged, or is not a branchline data file', remedy);
  }
  if (format > FORMAT) {
    const problem = `has format ${format}, and this version of branchline reads formats up to ${FORMAT}`;
    throw new StorageError(file, problem, 'Upgrade branchline');
  }
}

/**
 * SQLite gives its write-ahead file the mode of this one. An existing file is never opened here:
 * closing any descriptor of it would drop a lock that another thread of this process holds.
 */
export function createPrivately(file: string): void {
  if (existsSync(file)) return;
  const folder = resolve(dirname(file));
  const outermost = mkdirSync(folder, { recursive: true, mode: 0o700 }) ?? folder;
  closeSync(openSync(file, 'a', 0o600));
  // A power cut must not take a new folder away, with the commits in it.
  for (let made = folder; made.length >= outermost.length && made !== dirname(made); made = dirname(made)) {
    syncFolder(dirname(made));
  }
  syncFolder(folder);
}

export function syncFolder(folder: string): void {
  let descriptor: number;
  try {
    descriptor = openSync(folder, 'r');
  } catch {
    // A folder above ours need not be readable.
    return;
  }
  try {
    if (process.platform !== 'win32') fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
