/** A branch that the config leaves out or renames would hide its money, from backups too. */
import { existsSync, readdirSync } from 'node:fs';
import { type Fence, goneBranches } from '../../protocol/peers/fence.js';
import { BranchNames, isBranchName } from '../../protocol/data/names.js';
import { dataFile, syncMarkerFile } from './data-files.js';
import { JOINED_NOTE, joinedIn, type Notes, rememberedPeers } from './notes.js';
import { StorageError } from './storage-error.js';

const REMEDY = 'A branch keeps its name and its spelling: put its line back in the config';

/** Goes by names alone, since the files may be open in another process, or in this one. */
export function checkFolderAgainstConfig(folder: string, configured: readonly string[]): void {
  const names = new BranchNames(configured);
  const omitted = (existsSync(folder) ? readdirSync(folder).sort() : [])
    .map((file) => file.replace(/\.sqlite$/, ''))
    .filter((name) => isBranchName(name) && names.find(name) === undefined)
    // The marker tells a branch's file from an application's own database.
    .filter(
      (name) => existsSync(dataFile(folder, name)) && existsSync(syncMarkerFile(dataFile(folder, name))),
    );
  const remedy = `${REMEDY}. If it has been abandoned, or was started by mistake and holds nothing, remove its files`;
  if (omitted.length > 0) throw new StorageError(folder, `holds ${describe(omitted)}`, remedy);
}

/** `holder` names where the notes come from. */
export function checkPeersAgainstConfig(
  holder: string,
  notes: Readonly<Notes>,
  fences: readonly Fence[],
  configured: readonly string[],
): void {
  const accounted = [...configured, ...joinedIn(notes[JOINED_NOTE]), ...goneBranches(fences)];
  const omitted = rememberedPeers(notes).filter((peer) => !accounted.includes(peer));
  if (omitted.length > 0) throw new StorageError(holder, `remembers ${describe(omitted.sort())}`, REMEDY);
}

function describe(omitted: readonly string[]): string {
  return `${omitted.length === 1 ? 'branch' : 'branches'} ${omitted.join(', ')}, which the config leaves out`;
}
