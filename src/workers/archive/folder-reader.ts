import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isFileName } from './archive-file.js';
import type { ArchiveReader } from './member-archive.js';

/** Reads several `--archive` folders as one. `onRead` hears of each file. */
export function readFolders(archives: readonly string[], onRead: (path: string) => void): ArchiveReader {
  const found = archives.flatMap((archive) =>
    readdirSync(archive).map((name) => ({ name, path: join(archive, name) })),
  );
  return {
    folders: found.map(({ name }) => name),
    files: (folder) =>
      found
        .filter(({ name }) => name === folder)
        .flatMap(({ path }) => readdirSync(path).map((name) => ({ name, path: join(path, name) })))
        .filter(({ name }) => isFileName(name))
        .sort((left, right) => Number(left.name > right.name) - Number(left.name < right.name))
        .map(({ path }) => path),
    read: (path) => {
      onRead(path);
      return readFileSync(path);
    },
  };
}
