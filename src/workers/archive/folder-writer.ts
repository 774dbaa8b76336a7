import { constants } from 'node:fs';
import { mkdir, open, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { syncFolder, syncNewFolder } from '../storage/data-files.js';
import { folderNameOf, type Member } from './archive-file.js';
import type { ArchiveWriter } from './archiver.js';

/** Writes a member's files under `--archive`. */
export class FolderWriter implements ArchiveWriter {
  readonly path: string;
  #hasFolder = false;

  constructor(archive: string, member: Member) {
    this.path = resolve(archive, folderNameOf(member));
  }

  append(file: string, isNew: boolean, bytes: Buffer, done: (error?: unknown) => void): void {
    this.#append(join(this.path, file), isNew, bytes).then(() => done(), done);
  }

  async #append(path: string, isNew: boolean, bytes: Buffer): Promise<void> {
    // Only once: a folder that goes later has lost its disk, and must not be made again on another.
    if (!this.#hasFolder) {
      const outermost = await mkdir(this.path, { recursive: true, mode: 0o700 });
      if (outermost !== undefined) syncNewFolder(this.path, outermost);
      this.#hasFolder = true;
    }
    // It is opened afresh each time, since a file that is held open takes writes even after its removal.
    const file = await open(path, isNew ? 'ax' : constants.O_WRONLY | constants.O_APPEND, 0o600);
    try {
      await file.appendFile(bytes);
      await file.datasync();
      if (isNew) syncFolder(this.path);
    } catch (error) {
      if (isNew) await rm(path, { force: true });
      throw error;
    } finally {
      await file.close();
    }
  }
}
