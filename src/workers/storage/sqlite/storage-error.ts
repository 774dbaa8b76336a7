/** Why a branch cannot go on with its data. The message names the file and the remedy. */
export class StorageError extends Error {
  constructor(file: string, problem: string, remedy: string, cause?: unknown) {
    super(`${file} ${problem}. ${remedy}.`, { cause });
  }
}

export function damaged(file: string, detail: string, cause?: unknown): StorageError {
  const remedy =
    'Restore a backup into an empty folder with "branchline restore"; on a replica, delete this file with its -wal and -synced files';
  return new StorageError(file, `is damaged: ${detail}`, remedy, cause);
}

const KEPT = 'No acknowledged commit is lost';

/** By the error code of SQLite or of the system; the first match counts. */
const EXPLANATIONS: [code: RegExp, problem: string, remedy: string][] = [
  [
    /^SQLITE_(BUSY|LOCKED)/,
    'is in use by another process',
    'Stop that process, or give this one another --data folder',
  ],
  [
    /^(SQLITE_FULL|ENOSPC|EDQUOT)$/,
    'cannot be written: the disk is full',
    `Free some space and start the branch again. ${KEPT}`,
  ],
  [
    /^SQLITE_IOERR_(DIR_)?FSYNC$/,
    'could not be synced to its disk',
    `Check the disk and its free space, then start the branch again. ${KEPT}`,
  ],
  [
    /^(SQLITE_IOERR|SQLITE_NOMEM|EIO$|EFBIG$)/,
    'could not be read or written',
    'Check the disk, its free space and any limit on file size, then start the branch again',
  ],
  [
    /^(SQLITE_(CANTOPEN|READONLY|PERM)|E[A-Z]+$)/,
    'cannot be opened for writing',
    'Give --data a folder that this user may write to',
  ],
];

/** Puts whatever went wrong with a data file into words for its operator. */
export function explain(file: string, error: unknown): StorageError {
  if (error instanceof StorageError) return error;
  const { code = '', message } = error as NodeJS.ErrnoException;
  const known = EXPLANATIONS.find(([pattern]) => pattern.test(code));
  if (known === undefined) return damaged(file, message, error);
  return new StorageError(file, `${known[1]} (${code})`, known[2], error);
}
