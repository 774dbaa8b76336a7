import { cpSync } from 'node:fs';
import { scratch } from '../../support/scratch.js';

export const scratchFolder = (t) => scratch(t).folder;

/** A copy of an open folder holds what killing its process would leave. */
export function copyOf(t, folder) {
  const copy = scratchFolder(t);
  cpSync(folder, copy, { recursive: true });
  return copy;
}
