import type { Abandoned } from '../../protocol/backup/backup-format.js';
import { LIMITS } from '../../protocol/data/limits.js';
import { isBranchName } from '../../protocol/data/names.js';
import type { DumpPage, ListedRow } from '../../protocol/language/pages.js';
import { type BranchStatus, membersIn } from '../../protocol/language/status.js';
import { SnapshotSession } from '../../protocol/session/snapshot-session.js';
import type { TaggedSession } from '../../protocol/session/tagged-session.js';
import type { Cluster } from '../connection/endpoints.js';
import { findCoordinator } from '../connection/find-coordinator.js';
import { setImmediate } from '../connection/real-time.js';
import type { ServerConnection } from '../connection/server-connection.js';
import { describeAnswer, jsonOf } from './describe-answer.js';

/** One instant of a whole cluster, read page by page. */
export class ClusterSnapshot extends SnapshotSession {
  /** As the cluster knows them, so that a config that is out of date cannot leave one out. */
  readonly branches: readonly string[];
  readonly abandoned: Abandoned[];
  readonly homes: readonly string[] | undefined;
  /** In microseconds. It is known once a page has been dumped. */
  time = 0;
  readonly #connection: ServerConnection;

  private constructor(connection: ServerConnection, session: TaggedSession, status: BranchStatus) {
    super(session, (answer) => new Error(`the snapshot broke off: ${describeAnswer(answer)}`));
    this.#connection = connection;
    this.branches = membersIn(status);
    this.homes = status.homes ?? undefined;
    this.abandoned = (status.engine?.fences ?? []).map(({ branch, epoch, folders }) => ({
      name: branch,
      epoch,
      folders,
    }));
  }

  /** With `only`, it can read that branch alone, and the others may be down. */
  static async open(cluster: Cluster, only?: string): Promise<ClusterSnapshot> {
    const connection = await findCoordinator(cluster);
    try {
      const session = connection.openSession();
      const begun = await session.ask(`BEGIN READONLY${only && isBranchName(only) ? ` ON ${only}` : ''}`);
      if (begun.kind === 'error' && begun.code === 'unknown-branch') throw new Error(begun.message);
      if (begun.kind !== 'ok') throw new Error(`cannot take a snapshot: ${describeAnswer(begun)}`);
      // Asked second, so that a replacement that joins in between fails the snapshot, and is not left out.
      return new ClusterSnapshot(connection, session, jsonOf(await session.ask('STATUS')) as BranchStatus);
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  /** A branch's accounts in name order, a page at a time. `clauses` are those of ACCOUNTS. */
  accounts(branch: string, clauses: string): AsyncGenerator<ListedRow[], void> {
    return this.list(`ACCOUNTS ${branch} ${clauses}`.trimEnd(), LIMITS.pageRows);
  }

  /** All that a branch holds, or one part of it, from a cursor on. The branch makes each page while the last is used. */
  async *pages(branch: string, part = '', after = ''): AsyncGenerator<DumpPage, void> {
    const ask = (cursor: string): Promise<unknown> => {
      const clauses = `${part && ` PART ${part}`}${cursor && ` AFTER ${cursor}`}`;
      const answer = this.read(`DUMP ${branch}${clauses} LIMIT ${LIMITS.pageRows}`);
      // Nobody awaits it if the reader stops first.
      answer.catch(() => undefined);
      return answer;
    };
    for (let due: Promise<unknown> | undefined = ask(after); due !== undefined;) {
      const page = (await due) as DumpPage;
      due = page.next === null ? undefined : ask(page.next);
      this.time = page.time;
      // The request leaves only when this turn ends.
      await new Promise<void>(setImmediate);
      yield page;
    }
  }

  close(): Promise<void> {
    return this.#connection.close();
  }
}
