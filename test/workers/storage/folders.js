import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { openDiskStorages } from '../../../dist/workers/storage/disk-storage.js';
import { scratch } from '../../support/scratch.js';
import { connect } from '../../../dist/workers/storage/sqlite/open-sqlite.js';

export const scratchFolder = (t) => scratch(t).folder;

/** A copy of an open folder holds what killing its process would leave. */
export function copyOf(t, folder) {
  const copy = scratchFolder(t);
  cpSync(folder, copy, { recursive: true });
  return copy;
}

/** Reaches into branch A's file, which is the schema `data`. */
export function withSqlite(folder, action) {
  const sqlite = connect(join(folder, 'A.sqlite'));
  try {
    return action(sqlite);
  } finally {
    sqlite.close();
  }
}

/** One branch's storage, on a log of its own. */
export const openBranch = ({ branch, ...options }) => openDiskStorages({ ...options, branches: [branch] })[0];
