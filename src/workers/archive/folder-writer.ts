import { constants, existsSync, readFileSync } from 'node:fs';
import { access, mkdir, open, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { codeOf } from '../../protocol/thrown.js';
import { syncFolder, syncNewFolder, writeSmallFile } from '../storage/data-files.js';
import { folderNameOf, type Member } from './archive-file.js';
import type { ArchiveWriter } from './archiver.js';

const MISSING = 'it is missing; mount its disk, or if that is lost, make the folder and take a new backup';

/** Writes a member's files under `--archive`. */
export class FolderWriter implements ArchiveWriter {
  readonly path: string;
  /** Holds the path once it has been made. It is beside the data, not in the log, which other machines share. */
  readonly #reminder: string;
  #wasMade = false;

  constructor(archive: string, member: Member, data: string) {
    this.#reminder = join(data, `${member.name}.archive-path`);
    this.path = resolve(archive, folderNameOf(member));
  }

  append(file: string, isNew: boolean, bytes: Buffer, done: (error?: unknown) => void): void {
    this.#append(join(this.path, file), isNew, bytes).then(() => done(), done);
  }

  async #append(path: string, isNew: boolean, bytes: Buffer): Promise<void> {
    if (isNew) await this.#findFolder();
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

  /** It is made only once: a folder that goes later has lost its disk, and must not be made again on another. */
  async #findFolder(): Promise<void> {
    this.#wasMade ||= existsSync(this.#reminder) && readFileSync(this.#reminder, 'utf8') === this.path;
    if (this.#wasMade) {
      await access(this.path).catch((error: unknown) => {
        throw codeOf(error) === 'ENOENT' ? new Error(MISSING) : error;
      });
      return;
    }
    const outermost = await mkdir(this.path, { recursive: true, mode: 0o700 });
    if (outermost !== undefined) syncNewFolder(this.path, outermost);
    writeSmallFile(this.#reminder, this.path);
    this.#wasMade = true;
  }
}
