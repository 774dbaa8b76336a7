/**
 * A thread's log on the disk. It is one file with a name for each branch on it (hard links), so each
 * branch finds it whatever the next layout is, and the file goes when the last of them has recovered.
 */
import { randomBytes } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fdatasyncSync,
  fsyncSync,
  linkSync,
  openSync,
  readFileSync,
  writeSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from '../../../protocol/thrown.js';
import { syncFolder } from '../data-files.js';
import { Damage, explain, StorageError } from '../storage-error.js';
import { type Frame, framesAfter, LOG_ID_BYTES, type LogPlace } from './frames.js';
import type { LogDevice } from './thread-log.js';

const LEAST_BYTES = 64 * 1024;
const LARGEST_STEP_BYTES = 1024 * 1024;

export class LogFile implements LogDevice {
  readonly id = randomBytes(LOG_ID_BYTES);
  readonly #path: string;
  readonly #descriptor: number;
  #size = 0;

  /** A log is written by one start only, so recovery never races with a writer. */
  constructor(path: string, otherPaths: readonly string[]) {
    this.#path = path;
    this.#descriptor = openSync(path, 'wx', 0o600);
    try {
      for (const other of otherPaths) link(path, other);
      // A checkpoint is about to name this log, so a power cut must take neither the file nor its names.
      fsyncSync(this.#descriptor);
      syncFolder(dirname(path));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  write(bytes: Buffer, offset: number): void {
    try {
      const end = offset + bytes.length;
      // Zeros ahead of the frames spare most syncs a change of the file's size and layout.
      if (end > this.#size) {
        this.#size = end + Math.min(end + LEAST_BYTES, LARGEST_STEP_BYTES);
        writeAll(this.#descriptor, Buffer.alloc(this.#size - end), end);
      }
      writeDurably(this.#descriptor, bytes, offset);
    } catch (error) {
      throw explain(this.#path, error);
    }
  }

  close(): void {
    closeSync(this.#descriptor);
  }
}

export function readFrames(path: string, after: LogPlace): Frame[] {
  try {
    if (!existsSync(path)) throw new Damage('it is missing');
    return framesAfter(after, readFileSync(path));
  } catch (error) {
    throw explain(path, error);
  }
}

/**
 * After a kill or a failed sync, the last frame may be in the system's cache alone. If a branch acted on
 * its decision, a power cut could still take another branch's vote. So recovery writes it out anew.
 */
export function rewriteFrame(path: string, { bytes, offset }: Frame): void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r+');
    writeDurably(descriptor, bytes, offset);
  } catch (error) {
    throw explain(path, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function writeDurably(descriptor: number, bytes: Buffer, offset: number): void {
  writeAll(descriptor, bytes, offset);
  fdatasyncSync(descriptor);
}

function writeAll(descriptor: number, bytes: Buffer, offset: number): void {
  for (let done = 0; done < bytes.length;) {
    done += writeSync(descriptor, bytes, done, bytes.length - done, offset + done);
  }
}

function link(path: string, other: string): void {
  try {
    linkSync(path, other);
  } catch (error) {
    if (!/^E(PERM|NOSYS|(OP)?NOTSUPP?|ISDIR)$/.test(codeOf(error))) throw error;
    const remedy = 'Give each branch a thread of its own, or give --data a folder elsewhere';
    throw new StorageError(other, 'needs a file system with hard links', remedy, error);
  }
}
