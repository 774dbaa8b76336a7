import { existsSync, readSync, statSync } from 'node:fs';
import { EXCLUDES_SQLITE } from '../file-lock.js';
import { Damage, foreign, StorageError } from '../storage-error.js';
import type { Sqlite } from './binding.js';
import { PAGE_BYTES, walHasCommit } from './wal-file.js';

/** "brln", in the file's header. */
const APPLICATION_ID = 0x62726c6e;

/**
 * Step n takes a file from format n to format n + 1. A change of format adds a step and edits none.
 *
 * `checkpoint` has a header and the unfinished records, and `leaves` has every key but the ids. `history` and
 * `ids` have pages that never change, `runs` has the index of ids, and `outbox` has the chunks that the archive
 * may lack. Only format 1 has `log`. Every body ends with a CRC-32.
 */
const MIGRATIONS = [
  `PRAGMA data.application_id = ${APPLICATION_ID};
   CREATE TABLE data.checkpoint (number INTEGER PRIMARY KEY, body BLOB);
   CREATE TABLE data.log        (number INTEGER PRIMARY KEY, body BLOB);
   CREATE TABLE data.history    (number INTEGER PRIMARY KEY, body BLOB);
   CREATE TABLE data.leaves     (first  TEXT    PRIMARY KEY, body BLOB);`,
  'DROP TABLE data.log',
  // `Tables.migrateIds` fills the first two, in the same transaction.
  `CREATE TABLE data.ids  (number INTEGER PRIMARY KEY, body BLOB);
   CREATE TABLE data.runs (number INTEGER PRIMARY KEY, body BLOB);
   CREATE TABLE data.outbox (number INTEGER PRIMARY KEY, body BLOB);`,
];

export const FORMAT = MIGRATIONS.length;

/** 64 MiB, so that a start's time stays bounded. */
const MOST_PAGES_CHECKED = 16_384;

/** The caller holds the file's lock, so SQLite need take none. */
const NO_LOCKS = `vfs=${process.platform === 'win32' ? 'win32' : 'unix'}-none`;

/** Returns the file's format, which is 0 if it holds nothing yet. Neither this nor closing changes a byte. */
export function attachToRead(sqlite: Sqlite, file: string): number {
  const { size } = statSync(file);
  const needsWal = walHasCommit(file);
  if (needsWal && size < PAGE_BYTES) throw new Damage('it is cut short');
  // SQLite has a journal only while it writes a new file's first page.
  if (size <= PAGE_BYTES && !needsWal && existsSync(`${file}-journal`)) return 0;
  // Even a reader would make a missing -wal file, and delete one with no commit. `immutable` ignores it.
  attach(sqlite, file, `${NO_LOCKS}&mode=ro${needsWal ? '' : '&immutable=1'}`);
  return checkFormat(sqlite, file);
}

/** Damage that replay did not meet could still stop recovery once it writes. A small file is searched for it. */
export function checkPages(sqlite: Sqlite, descriptor: number): void {
  const writeVersion = Buffer.alloc(1);
  readSync(descriptor, writeVersion, 0, 1, 18);
  // SQLite would read such a file, and then refuse to write it.
  if (writeVersion.readUInt8() > 2) throw new Damage('its header is malformed');
  if ((sqlite.prepare('PRAGMA data.page_count')() as number) > MOST_PAGES_CHECKED) return;
  if (sqlite.prepare('PRAGMA data.integrity_check(1)')() !== 'ok')
    throw new Damage('it has a malformed page');
}

export function attachToWrite(sqlite: Sqlite, file: string): void {
  attach(sqlite, file, EXCLUDES_SQLITE ? NO_LOCKS : '');
  sqlite.exec(`
    PRAGMA data.journal_mode = WAL;
    PRAGMA data.synchronous = FULL;
    PRAGMA wal_autocheckpoint = 0;  -- An automatic one would hide its errors.
    PRAGMA fullfsync = ON;          -- On macOS a plain fsync stops at the drive's cache.
    PRAGMA data.cache_size = -1000; -- Leaves have a cache of their own.
  `);
}

function attach(sqlite: Sqlite, file: string, parameters: string): void {
  // In exclusive mode SQLite keeps its index of the -wal file in memory, and not in one more file.
  sqlite.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA cell_size_check = ON');
  sqlite.attach(file, parameters);
}

function formatOf(sqlite: Sqlite): number {
  return sqlite.prepare('PRAGMA data.user_version')() as number;
}

/** Call inside a transaction. */
export function migrate(sqlite: Sqlite): void {
  for (const step of MIGRATIONS.slice(formatOf(sqlite))) sqlite.exec(step);
  sqlite.exec(`PRAGMA data.user_version = ${FORMAT}`);
}

function checkFormat(sqlite: Sqlite, file: string): number {
  const format = formatOf(sqlite);
  if (format === 0 && sqlite.prepare('SELECT 1 FROM data.sqlite_schema')() === undefined) return 0;
  if (format < 1 || sqlite.prepare('PRAGMA data.application_id')() !== APPLICATION_ID) throw foreign(file);
  if (format > FORMAT) {
    const problem = `has format ${format}, and this version of branchline reads formats up to ${FORMAT}`;
    throw new StorageError(file, problem, 'Upgrade branchline');
  }
  return format;
}
