import type { BranchStatus } from '../../protocol/status.js';
import type { Cluster } from '../connection/endpoints.js';
import { findCoordinator } from '../connection/find-coordinator.js';
import type { ServerConnection } from '../connection/server-connection.js';
import type { TaggedSession } from '../connection/tagged-session.js';
import { describeAnswer, jsonOf } from './describe-answer.js';

/** One instant of a whole cluster, read page by page. */
export class ClusterSnapshot {
  /** As the cluster knows them, so that a config that is out of date cannot leave one out. */
  readonly branches: readonly string[];
  readonly #connection: ServerConnection;
  readonly #session: TaggedSession;

  private constructor(connection: ServerConnection, session: TaggedSession, branches: readonly string[]) {
    this.#connection = connection;
    this.#session = session;
    this.branches = branches;
  }

  static async open(cluster: Cluster): Promise<ClusterSnapshot> {
    const connection = await findCoordinator(cluster);
    try {
      const session = connection.openSession();
      const begun = await session.ask('BEGIN READONLY');
      if (begun.kind !== 'ok') throw new Error(`cannot take a snapshot: ${describeAnswer(begun)}`);
      // Asked second, so that a replacement that joins in between fails the snapshot, and is not left out.
      const { branch, engine } = jsonOf(await session.ask('STATUS')) as BranchStatus;
      return new ClusterSnapshot(connection, session, [branch, ...Object.keys(engine?.links ?? {})].sort());
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  async read(command: string): Promise<unknown> {
    const answer = await this.#session.ask(command);
    if (answer.kind !== 'value') throw new Error(`the snapshot broke off: ${describeAnswer(answer)}`);
    return jsonOf(answer);
  }

  /** What was read counts only once this has succeeded. */
  async commit(): Promise<void> {
    const answer = await this.#session.ask('COMMIT');
    if (answer.kind !== 'committed') throw new Error(`the snapshot broke off: ${describeAnswer(answer)}`);
  }

  close(): Promise<void> {
    return this.#connection.close();
  }
}
