import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { BackupContents } from '../../../protocol/backup/backup-contents.js';
import {
  type BackupHeader,
  type BackupPart,
  BadBackup,
  checkBackup,
  decodeBackup,
} from '../../../protocol/backup/backup-format.js';
import { parseConfig } from '../../../protocol/config.js';
import { formatTime } from '../../../protocol/data/times.js';
import { counted } from '../../../protocol/problem.js';
import { Progress } from '../../../protocol/progress.js';
import { describeSystemError } from '../../../protocol/thrown.js';
import { chooseCut, type Cut } from '../../archive/cut.js';
import { readFolders } from '../../archive/folder-reader.js';
import { readTextFile } from '../../runtime/read-text-file.js';
import { fillEmptyFolder, refuseUnlessEmpty } from './empty-folder.js';
import { fencesOf } from './restored-epochs.js';
import { writeBranches } from './write-branches.js';

const MIB = 1024 * 1024;

export interface RestoreOptions {
  readonly config?: string | undefined;
  /** Folders of an archive, and the millisecond to which they are to take the backup. */
  readonly archive?: readonly string[] | undefined;
  readonly until?: number | 'latest' | undefined;
  readonly warn?: (message: string) => void;
}

/** Says what it restored. Nothing is written until the backup and the archive have passed their checksums. */
export async function restore(file: string, folder: string, options: RestoreOptions = {}): Promise<string> {
  const progress = new Progress(process.stderr);
  try {
    refuseUnlessEmpty(folder);
    const found = await stat(file);
    if (!found.isFile()) throw new BadBackup('is not a regular file');
    async function* read(label: string): AsyncGenerator<Buffer, void> {
      const stream = createReadStream(file, { highWaterMark: MIB / 4 });
      for await (const chunk of stream) {
        progress.bar(label, Math.floor(stream.bytesRead / MIB), Math.ceil(found.size / MIB), 'MiB');
        yield chunk as Buffer;
      }
    }
    const header = await checkBackup(() => read('Checking'));
    const cut = findCut(header, options, progress);
    const branches = cut?.archives.map(({ member }) => member) ?? header.branches;
    if (options.config !== undefined) await checkConfig(branches, options.config);
    const contents = new BackupContents();
    async function* parts(): AsyncGenerator<BackupPart, void> {
      for await (const part of decodeBackup(read('Restoring'))) {
        contents.add(part);
        yield part;
      }
    }
    let commits = 0;
    const onReplay = (count: number): void => progress.show(`Replaying: ${(commits += count)} commits`);
    await fillEmptyFolder(folder, (staging) =>
      writeBranches({ header, parts: parts(), cut, onReplay }, staging),
    );
    if (cut === undefined) return contents.describe();
    progress.clear();
    if (cut.warning !== undefined) options.warn?.(cut.warning);
    const names = branches.map(({ name }) => name).sort();
    return `${names.join(', ')} as of ${formatTime(cut.time)}, from a backup of ${contents.describe()} and ${counted(commits, 'archived commit')},`;
  } catch (error) {
    throw new Error(`nothing was restored: ${explain(error, file)}`, { cause: error });
  } finally {
    progress.clear();
  }
}

function findCut(
  header: BackupHeader,
  { archive, until }: RestoreOptions,
  progress: Progress,
): Cut | undefined {
  if (archive === undefined || until === undefined) return undefined;
  const members = header.branches.map(({ name, identity, point }) => {
    if (identity !== undefined && point !== undefined) return { name, identity, point };
    throw new BadBackup(
      `comes from an earlier release or from --memory, so no archive continues it. The latest moment that can be restored is ${formatTime(header.time)}`,
    );
  });
  const reader = readFolders(archive, (path) => progress.show(`Reading ${path}`));
  return chooseCut(reader, { time: header.time, members, fences: fencesOf(header) }, until);
}

async function checkConfig(restored: readonly { name: string }[], configFile: string): Promise<void> {
  const { branches } = parseConfig(await readTextFile('config', configFile), configFile);
  const missing = restored.map(({ name }) => name).filter((name) => !branches.all.includes(name));
  if (missing.length === 0) return;
  throw new Error(
    `${configFile} must list every branch of the backup, spelled as it was; it lacks ${missing.join(', ')}`,
  );
}

function explain(error: unknown, file: string): string {
  if (error instanceof BadBackup) return `${file} ${error.message}`;
  const { errno, path = file, message } = error as NodeJS.ErrnoException;
  return errno === undefined ? message : `${path}: ${describeSystemError(error)}`;
}
