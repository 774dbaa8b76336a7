import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export function scratchFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'branchline-storage-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A copy of an open folder holds what killing its process would leave. */
export function copyOf(t, folder) {
  const copy = scratchFolder(t);
  cpSync(folder, copy, { recursive: true });
  return copy;
}
