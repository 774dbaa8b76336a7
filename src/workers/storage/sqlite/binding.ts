import { DatabaseSync } from '@photostructure/sqlite';
import { throughGate } from '../../runtime/exit-gate.js';

/** Runs a prepared statement, and gives the first column of its first row, if there is one. */
export type Statement = (...parameters: (string | number | Buffer)[]) => unknown;

/**
 * All that branchline asks of SQLite's binding, which is within the API of `node:sqlite`.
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
  attach(uri: string): void {
    if (this.#attached) this.exec('DETACH data');
    this.#attached = false;
    this.prepare('ATTACH ? AS data')(uri);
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
