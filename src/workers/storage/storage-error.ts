import { codeOf, messageOf } from '../../protocol/thrown.js';

/** Why a branch cannot go on with its data. The message names the file and the remedy. */
export class StorageError extends Error {
  constructor(file: string, problem: string, remedy: string, cause?: unknown) {
    super(`${file} ${problem}. ${remedy}.`, { cause });
  }
}

/** Evidence that stored bytes are not those that were written. An operator may delete data on its word. */
export class Damage extends Error {}

export function foreign(file: string, cause?: unknown): StorageError {
  const remedy = 'Give --data another folder, or restore a backup into an empty one';
  return new StorageError(file, 'is damaged, or is not a branchline data file', remedy, cause);
}

const IN_USE = [
  'is in use by another process',
  'Stop that process, or give this one another --data folder',
] as const;

export function inUse(file: string): StorageError {
  return new StorageError(file, ...IN_USE);
}

const KEPT = 'No acknowledged commit is lost';

/** By `reasonOf`. */
const EXPLANATIONS: [reason: RegExp, problem: string, remedy: string][] = [
  [/is locked$|^EBUSY$/, ...IN_USE],
  [
    /^(database or disk is full|ENOSPC|EDQUOT)$/,
    'cannot be written: the disk is full',
    `Free some space and start the branch again. ${KEPT}`,
  ],
  [
    /^fsync failed$/,
    'could not be synced to its disk',
    `Check the disk and its free space, then start the branch again. ${KEPT}`,
  ],
  [
    /^(disk I\/O error|EIO|EFBIG)$/,
    'could not be read or written',
    'Check the disk, its free space and any limit on file size, then start the branch again',
  ],
  [
    /^unable to open|readonly database$|permission denied$|^E(ACCES|PERM|ROFS|NOENT|NOTDIR|ISDIR|EXIST)$/,
    'cannot be opened for writing',
    'Give --data a folder that this user may write to',
  ],
];

/** Puts whatever went wrong with a data file into words for its operator. */
export function explain(file: string, error: unknown): StorageError {
  if (error instanceof StorageError) return error;
  const reason = reasonOf(error);
  if (reason === 'file is not a database') return foreign(file, error);
  if (error instanceof Damage || reason === 'database disk image is malformed') {
    const remedy =
      'Restore a backup into an empty folder with "branchline restore"; on a replica, delete this file with its -wal and -synced files';
    return new StorageError(file, `is damaged: ${messageOf(error)}`, remedy, error);
  }
  const known = EXPLANATIONS.find(([pattern]) => pattern.test(reason));
  if (known !== undefined) return new StorageError(file, `${known[1]} (${reason})`, known[2], error);
  return new StorageError(file, `could not be used: ${messageOf(error)}`, 'Keep the file as it is', error);
}

/** SQLITE_IOERR_FSYNC and SQLITE_IOERR_DIR_FSYNC, whose text is that of any I/O error. */
const FSYNC_CODES: unknown[] = [1034, 1290];

/** SQLite's fixed text for its result code, or the system's code. */
function reasonOf(error: unknown): string {
  // After a statement, the binding leaves the detail out of `errcode`.
  const { errstr, errcode, syscall, sqliteExtendedCode = errcode } = Object(error) as Record<string, unknown>;
  if (FSYNC_CODES.includes(sqliteExtendedCode) || syscall === 'fsync' || syscall === 'fdatasync')
    return 'fsync failed';
  return typeof errstr === 'string' ? errstr : codeOf(error);
}
