/**
 * At most one connection to each branch, opened in the background when that branch is first wanted.
 *
 * A frozen server leaves its connections open, and a TRANSFER sent there is in doubt. So new work goes only
 * to a connection that is `responsive`; a quiet one must first answer a probe. While a probe is overdue, the
 * pool looks for other ways in. It gives up on the server only when another replica leads, which proves
 * that this one can commit nothing more. A server that is merely slow keeps the work that it has.
 */
import { setMaxListeners } from 'node:events';
import { BranchNames } from '../../protocol/data/names.js';
import { type Cluster, learnMoves } from './endpoints.js';
import { dialFirst, findCoordinator } from './find-coordinator.js';
import { now, setInterval, type Timer } from './real-time.js';
import type { ServerConnection } from './server-connection.js';
import type { BranchStatus } from '../../protocol/language/status.js';

const REDIAL_MS = 500;
const ASK_AROUND_MS = 5000;
const WATCH_MS = 250;

export class Pool {
  /** How many of its connections have ended. */
  losses = 0;
  readonly #cluster: Cluster;
  readonly #names: BranchNames;
  readonly #connections = new Map<string, ServerConnection>();
  /** When each branch may next be dialled. */
  readonly #nextDial = new Map<string, number>();
  readonly #closing = new AbortController();
  #watcher: Timer | undefined;
  #search: Promise<void> | undefined;
  #onAdopt: (() => void) | undefined;
  #turn = 0;
  #askedAt = -Infinity;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#names = new BranchNames(cluster.branches);
    setMaxListeners(0, this.#closing.signal);
  }

  /**
   * A coordinator that holds the data saves messages, so this gives the `wanted` branch if it can.
   * Otherwise the connections take turns. Ask only while `ready`.
   */
  pick(wanted: string | undefined): ServerConnection {
    const { branches } = this.#cluster;
    const branch = this.#names.find(wanted ?? '') ?? branches[this.#turn++ % branches.length] ?? '';
    const connection = this.#connections.get(branch);
    if (connection?.responsive) return connection;
    if (connection === undefined || connection.lost !== undefined) this.#dialSoon(branch);
    else void connection.probe();
    const open = this.#open();
    const others = open.filter(({ responsive }) => responsive);
    // The connection that made the pool `ready` may have turned quiet since.
    const other =
      others[Math.floor(Math.random() * others.length)] ??
      open.sort((left, right) => right.heardAt - left.heardAt)[0];
    if (other === undefined) throw new Error('the pool has no connection');
    return other;
  }

  /** A connection that is there already, for a question that any branch can answer. */
  get any(): ServerConnection | undefined {
    const open = this.#open();
    return open.find(({ responsive }) => responsive) ?? open[0];
  }

  get ready(): boolean {
    for (const { responsive } of this.#connections.values()) if (responsive) return true;
    return false;
  }

  /** Resolves when `ready` is worth asking again. All callers share one search. */
  search(): Promise<void> {
    return (this.#search ??= this.#findAny().finally(() => (this.#search = undefined)));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#watcher?.close();
    await Promise.all([...this.#connections.values()].map((connection) => connection.close()));
  }

  #open(): ServerConnection[] {
    return [...this.#connections.values()].filter(({ lost }) => lost === undefined);
  }

  async #findAny(): Promise<void> {
    const probes = this.#open().map((connection) => connection.probe());
    if (probes.length === 0) this.#adopt(await findCoordinator(this.#cluster, this.#closing.signal));
    else await Promise.race([...probes, new Promise<void>((resolve) => (this.#onAdopt = resolve))]);
  }

  #watch(): void {
    for (const connection of this.#open()) {
      if (connection.overdue) {
        // If calls are waiting for a coordinator, any branch will do.
        const branches = this.#search === undefined ? [connection.endpoint.branch] : this.#cluster.branches;
        for (const branch of branches) this.#dialSoon(branch);
      } else if (connection.inUse && !connection.responsive) {
        void connection.probe();
      }
    }
  }

  #dialSoon(branch: string): void {
    if (now() < (this.#nextDial.get(branch) ?? 0)) return;
    const connected = this.#open().map(({ endpoint }) => endpoint);
    const replicas = this.#cluster.endpoints.filter(
      (endpoint) => endpoint.branch === branch && !connected.includes(endpoint),
    );
    if (replicas.length === 0) return;
    this.#nextDial.set(branch, Infinity);
    dialFirst(this.#cluster, replicas, this.#cluster.silenceMs, this.#closing.signal)
      .then((connection) => this.#adopt(connection))
      .finally(() => this.#nextDial.set(branch, now() + REDIAL_MS))
      // Another branch coordinates meanwhile, and reports this one as unavailable if it is.
      .catch(() => this.#askForMoves());
  }

  async #askForMoves(): Promise<void> {
    const connection = this.any;
    if (connection === undefined || now() < this.#askedAt + ASK_AROUND_MS || this.#closing.signal.aborted)
      return;
    this.#askedAt = now();
    const session = connection.openSession();
    const answer = await session.ask('STATUS');
    session.release();
    if (answer.kind === 'value')
      learnMoves(this.#cluster, JSON.parse(answer.text) as BranchStatus, connection.endpoint);
  }

  #adopt(connection: ServerConnection): void {
    const { endpoint } = connection;
    const present = this.#connections.get(endpoint.branch);
    if (present?.overdue && present.endpoint !== endpoint) present.destroy('another replica has taken over');
    if (this.#closing.signal.aborted || (present !== undefined && present.lost === undefined)) {
      return connection.destroy('it is not needed');
    }
    this.#connections.set(endpoint.branch, connection);
    void connection.ended.then(() => this.losses++);
    this.#watcher ??= setInterval(() => this.#watch(), WATCH_MS).unref();
    this.#onAdopt?.();
  }
}
