/** The small files in which a folder says that a branch runs elsewhere, or is on its way from there. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Address, formatAddress, isAddress } from '../../protocol/config.js';
import { writeSmallFile } from '../storage/data-files.js';
import { StorageError } from '../storage/storage-error.js';

export interface Move {
  readonly from: Address;
  readonly to: Address;
  readonly token: string;
  /** The taker has heard of the commit. Until then, it may come to ask. */
  readonly done?: true;
}

/** With no move, the branch joined the cluster from another process. */
export interface Whereabouts {
  readonly move?: Move;
}

/** Not a name like `C.sqlite-…`: it must stay when the old data is removed. */
export function elsewhereFile(folder: string, branch: string): string {
  return join(folder, `${branch}.elsewhere`);
}

/** Undefined if there is no such file. */
export function readWhereabouts(file: string): Whereabouts | undefined {
  if (!existsSync(file)) return undefined;
  try {
    const { move, ...rest } = JSON.parse(readFileSync(file, 'utf8').trim()) as Whereabouts;
    if (move === undefined && Object.keys(rest).length === 0) return {};
    if (move && isAddress(move.from) && isAddress(move.to) && typeof move.token === 'string') return { move };
  } catch {
    // It is reported below.
  }
  throw new StorageError(file, 'cannot be read', 'It says where a branch runs, so put it back as it was');
}

export function writeWhereabouts(file: string, whereabouts: Whereabouts): void {
  writeSmallFile(file, `${JSON.stringify(whereabouts)}\n`);
}

/** Clients read the address from these words. */
export function describeMove(branch: string, { to }: Move): string {
  return `${branch} has moved to ${formatAddress(to)}`;
}
