import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openDiskStorages } from '../../../dist/workers/storage/disk-storage.js';
import { scratch } from '../../support/scratch.js';
import { Sqlite } from '../../../dist/workers/storage/sqlite/binding.js';
import { attachToWrite } from '../../../dist/workers/storage/sqlite/open-sqlite.js';

export const scratchFolder = (t) => scratch(t).folder;

/** A copy of an open folder holds what killing its process would leave. */
export function copyOf(t, folder) {
  const copy = scratchFolder(t);
  cpSync(folder, copy, { recursive: true });
  return copy;
}

export const readFiles = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));

/** Makes the folder hold just these files. One that is undefined is left out. */
export function layOut(folder, files) {
  rmSync(folder, { recursive: true });
  mkdirSync(folder);
  for (const [name, bytes] of Object.entries(files)) if (bytes) writeFileSync(join(folder, name), bytes);
  return folder;
}

/** Reaches into branch A's file, which is the schema `data`. */
export function withSqlite(folder, action) {
  const sqlite = new Sqlite();
  try {
    attachToWrite(sqlite, join(folder, 'A.sqlite'));
    return action(sqlite);
  } finally {
    sqlite.close();
  }
}

/** One branch's storage, on a log of its own. */
export const openBranch = ({ branch, ...options }) => openDiskStorages({ ...options, branches: [branch] })[0];
