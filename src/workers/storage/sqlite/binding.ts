import { createRequire } from 'node:module';
import path, { type PlatformPath } from 'node:path';
import type * as Addon from '@photostructure/sqlite';
import { messageOf } from '../../../protocol/thrown.js';
import { throughGate } from '../../runtime/exit-gate.js';

const { DatabaseSync } = loadAddon();

/** Runs a prepared statement, and gives the first column of its first row, if there is one. */
export type Statement = (...parameters: (string | number | Buffer)[]) => unknown;

/**
 * All that branchline asks of SQLite's binding, which is within the API of `node:sqlite`. Its version 1.2 is the
 * last for Node 20. Its `backup` runs on another thread and is unsafe beside `close`, so nothing uses it.
 *
 * The binding's `close` keeps a file open until every statement is garbage collected. DETACH does
 * not, so the main database is an empty one in memory, and the file is attached to it as `data`.
 */
export class Sqlite {
  readonly #connection = throughGate(() => new DatabaseSync(':memory:'));
  #attached = false;
  closed = false;

  get inTransaction(): boolean {
    return throughGate(() => this.#connection.isTransaction);
  }

  exec(sql: string): void {
    throughGate(() => this.#connection.exec(sql));
  }

  prepare(sql: string): Statement {
    const statement = throughGate(() => this.#connection.prepare(sql));
    return (...parameters): unknown =>
      Object.values(throughGate(() => (statement.get(...parameters) ?? {}) as object))[0];
  }

  /** Takes the place of any file attached before. Prepared statements go on working. */
  attach(file: string, parameters = ''): void {
    if (this.#attached) this.exec('DETACH data');
    this.#attached = false;
    this.prepare('ATTACH ? AS data')(`${uriOf(file)}?${parameters}`);
    this.#attached = true;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    try {
      this.exec(this.inTransaction ? 'ROLLBACK; DETACH data' : 'DETACH data');
    } catch {
      // The file was never attached, or has a fault that is already being reported.
    }
    throughGate(() => this.#connection.close());
  }
}

/** Not `pathToFileURL`: that makes the server of a UNC path the URI's host, which SQLite refuses. */
export function uriOf(file: string, platform: PlatformPath = path): string {
  const slashed = platform.resolve(file).replaceAll(platform.sep, '/');
  return `file://${slashed.startsWith('/') ? '' : '/'}${slashed.replace(/[%?#]/g, encodeURIComponent)}`;
}

function loadAddon(): typeof Addon {
  const require = createRequire(import.meta.url);
  try {
    return throughGate(() => require('@photostructure/sqlite') as typeof Addon);
  } catch (cause) {
    const [reason = ''] = messageOf(cause).split('\n');
    const needs = 'It needs x64 or arm64, and on Linux either glibc 2.29 or later, or musl';
    const remedy = 'Use such a system or container, or keep nothing on disk with --memory';
    throw new Error(`the SQLite addon cannot be loaded (${reason}). ${needs}. ${remedy}.`, { cause });
  }
}
