import type { DumpPage, DumpRow } from '../../protocol/language/pages.js';
import type { Cluster } from '../connection/endpoints.js';
import { now, sleep } from '../connection/real-time.js';
import { ClusterSnapshot } from './cluster-snapshot.js';

/** A branch keeps old versions while a snapshot is open, so none is kept for longer. */
const SNAPSHOT_MS = 5000;
/** Enough for a restart, a failover or a move. */
const PATIENCE_MS = 60_000;
const PAUSE_MS = 500;

/** A branch's history and ids, as of its `first` page. They never change, so any later snapshot can read them. */
export async function* readPast(
  cluster: Cluster,
  branch: string,
  first: DumpPage,
): AsyncGenerator<DumpRow[], void> {
  // Asking the branch itself spares a coordinator the passing on of every page.
  const own = cluster.endpoints.filter((endpoint) => endpoint.branch === branch);
  let after: string | null = '';
  // Each replica migrates older ids by itself, into an order of its own, so a cursor among ids suits one term.
  let epochOfIds: number | undefined;
  for (let failingSince: number | undefined; after !== null;) {
    const endpoints = failingSince === undefined && own.length > 0 ? own : cluster.endpoints;
    let snapshot: ClusterSnapshot | undefined;
    try {
      snapshot = await ClusterSnapshot.open({ ...cluster, endpoints }, branch);
      const end = now() + SNAPSHOT_MS;
      for await (const page of snapshot.pages(branch, first.past, after)) {
        if ((page.identity ?? page.epoch) !== (first.identity ?? first.epoch)) {
          failingSince = -Infinity;
          throw new Error(`branch ${branch} has lost its data since the backup began`);
        }
        if (page.epoch !== (epochOfIds ?? page.epoch)) {
          failingSince = -Infinity;
          throw new Error(
            `branch ${branch} started anew while its ids were being read; run the backup again`,
          );
        }
        if (page.rows.at(-1)?.[0] === 'id') epochOfIds = page.epoch;
        [after, failingSince] = [page.next, undefined];
        yield page.rows;
        if (now() > end) break;
      }
    } catch (error) {
      if (now() - (failingSince ??= now()) > PATIENCE_MS) throw error;
      await sleep(PAUSE_MS);
    } finally {
      await snapshot?.close();
    }
  }
}
