import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { BackupContents } from '../../protocol/backup/backup-contents.js';
import {
  BACKUP_OPENING,
  type BackupHeader,
  type BackupPart,
  encodeBackup,
} from '../../protocol/backup/backup-format.js';
import { cannotSyncFolder } from '../../protocol/folder-sync.js';
import type { DumpPage, DumpRow } from '../../protocol/language/pages.js';
import { Progress } from '../../protocol/progress.js';
import { describeSystemError } from '../../protocol/thrown.js';
import type { Cluster } from '../connection/endpoints.js';
import { ClusterSnapshot } from './cluster-snapshot.js';
import { print } from './output.js';
import { readPast } from './read-past.js';
import { Spool } from './spool.js';

/** What the one snapshot gave, besides the rows of the state. */
interface State {
  readonly header: BackupHeader;
  readonly firstPages: Map<string, DumpPage>;
  /** How many history entries the accounts have. */
  entries: number;
}

export async function runBackup(cluster: Cluster, path: string): Promise<void> {
  const contents = new BackupContents();
  const progress = new Progress(process.stderr);
  const snapshot = await ClusterSnapshot.open(cluster);
  let spool: Spool<DumpRow> | undefined;
  async function* parts(state: State, spooled: Spool<DumpRow>): AsyncGenerator<BackupPart, void> {
    for await (const part of dump(cluster, state, spooled)) {
      contents.add(part);
      progress.bar('Saving', contents.entries, state.entries, 'history entries');
      yield part;
    }
    if (contents.entries !== state.entries)
      throw new Error(`the branches gave ${contents.entries} history entries of ${state.entries}`);
  }
  try {
    const target = await findTarget(path);
    spool = await Spool.open<DumpRow>(dirname(target));
    const state = await readState(snapshot, spool, progress);
    await replaceFile(target, encodeBackup(parts(state, spool)));
  } catch (error) {
    throw new Error(`no backup was written to ${path}: ${describeSystemError(error)}`, { cause: error });
  } finally {
    progress.clear();
    await spool?.close();
    await snapshot.close();
  }
  await print(`Saved ${contents.describe()} to ${path}.\n`);
}

/** Ends the snapshot as soon as it can. The rows wait in the spool, since a restore needs them after the history. */
async function readState(
  snapshot: ClusterSnapshot,
  spool: Spool<DumpRow>,
  progress: Progress,
): Promise<State> {
  const header: BackupHeader = {
    time: 0,
    branches: [],
    abandoned: snapshot.abandoned,
    homes: snapshot.homes,
  };
  const state: State = { header, firstPages: new Map(), entries: 0 };
  // Each branch is asked at once, so that little has been stored between the snapshot's time and its horizon.
  for (const name of snapshot.branches) {
    const page = (await snapshot.read(`DUMP ${name} PART STATE LIMIT 1`)) as DumpPage;
    header.time = page.time;
    header.branches.push({ name, epoch: page.epoch, identity: page.identity, point: page.point });
    state.firstPages.set(name, page);
  }
  let count = 0;
  for (const [pile, branch] of snapshot.branches.entries()) {
    for await (const { rows } of snapshot.pages(branch, 'STATE')) {
      for (const row of rows) if (row[0] === 'balance') state.entries += row[3];
      await spool.append(rows, pile);
      progress.show(`Reading balances, holds and records: ${(count += rows.length)} rows`);
    }
  }
  await snapshot.commit();
  return state;
}

async function* dump(
  cluster: Cluster,
  { header, firstPages }: State,
  spool: Spool<DumpRow>,
): AsyncGenerator<BackupPart, void> {
  yield { kind: 'header', header };
  for (const [pile, [branch, first]] of [...firstPages].entries()) {
    yield { kind: 'branch', branch };
    for await (const rows of readPast(cluster, branch, first)) yield { kind: 'rows', rows };
    for await (const rows of spool.batches(pile)) yield { kind: 'rows', rows };
  }
}

/** Follows links. Only an older backup may be replaced, so that a slip destroys nothing else. */
async function findTarget(path: string): Promise<string> {
  const existing = await stat(path).catch(() => undefined);
  if (existing === undefined) return path;
  if (!existing.isFile()) throw new Error('it is not a regular file');
  const file = await open(path);
  const { buffer, bytesRead } = await file
    .read({ length: BACKUP_OPENING.length })
    .finally(() => file.close());
  if (BACKUP_OPENING.startsWith(buffer.toString('utf8', 0, bytesRead))) return realpath(path);
  throw new Error('a file of that name exists, and is not a backup');
}

/** The name shows either what was there before or all of the new text, even after a crash. */
async function replaceFile(path: string, text: AsyncIterable<string>): Promise<void> {
  const partial = `${path}.${randomBytes(4).toString('hex')}.partial`;
  const abandon = (signal: NodeJS.Signals): void => {
    rmSync(partial, { force: true });
    process.kill(process.pid, signal);
  };
  process.once('SIGINT', abandon).once('SIGTERM', abandon);
  try {
    await writeFile(partial, text, { flag: 'wx', mode: 0o600, flush: true });
    await rename(partial, path);
    await syncFolder(dirname(path));
  } finally {
    process.off('SIGINT', abandon).off('SIGTERM', abandon);
    await rm(partial, { force: true });
  }
}

async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  try {
    const folder = await open(path);
    await folder.sync().finally(() => folder.close());
  } catch (error) {
    if (!cannotSyncFolder(error)) throw error;
  }
}
