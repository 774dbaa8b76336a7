import { setMaxListeners } from 'node:events';
import { BranchNames } from '../../protocol/names.js';
import type { Cluster } from './endpoints.js';
import { dialFirst, findCoordinator } from './find-coordinator.js';
import type { ServerConnection } from './server-connection.js';

const REDIAL_MS = 500;

/** At most one connection to each branch, opened in the background when that branch is first wanted. */
export class Pool {
  readonly #cluster: Cluster;
  readonly #names: BranchNames;
  readonly #connections = new Map<string, ServerConnection>();
  /** When each branch may next be dialled. */
  readonly #nextDial = new Map<string, number>();
  readonly #closing = new AbortController();
  #search: Promise<void> | undefined;
  #turn = 0;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#names = new BranchNames(cluster.branches);
    setMaxListeners(0, this.#closing.signal);
  }

  /**
   * A coordinator that holds the data saves messages, so this gives the `wanted` branch if it can.
   * Otherwise the connections take turns. Ask only while `connected`.
   */
  pick(wanted: string | undefined): ServerConnection {
    const { branches } = this.#cluster;
    const branch = this.#names.find(wanted ?? '') ?? branches[this.#turn++ % branches.length] ?? '';
    const connection = this.#connections.get(branch);
    if (connection !== undefined && connection.lost === undefined) return connection;
    this.#dialSoon(branch);
    const others = [...this.#connections.values()].filter(({ lost }) => lost === undefined);
    const other = others[Math.floor(Math.random() * others.length)];
    if (other === undefined) throw new Error('the pool has no connection');
    return other;
  }

  get connected(): boolean {
    for (const { lost } of this.#connections.values()) if (lost === undefined) return true;
    return false;
  }

  /** Finds any branch. All callers share one search. */
  reconnect(): Promise<void> {
    return (this.#search ??= findCoordinator(this.#cluster, this.#closing.signal)
      .then((connection) => this.#adopt(connection))
      .finally(() => (this.#search = undefined)));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([...this.#connections.values()].map((connection) => connection.close()));
  }

  #dialSoon(branch: string): void {
    if (performance.now() < (this.#nextDial.get(branch) ?? 0)) return;
    this.#nextDial.set(branch, Infinity);
    const replicas = this.#cluster.endpoints.filter((endpoint) => endpoint.branch === branch);
    dialFirst(this.#cluster, replicas, this.#cluster.silenceMs, this.#closing.signal)
      .then((connection) => this.#adopt(connection))
      .finally(() => this.#nextDial.set(branch, performance.now() + REDIAL_MS))
      // Another branch coordinates meanwhile, and reports this one as unavailable if it is.
      .catch(() => undefined);
  }

  #adopt(connection: ServerConnection): void {
    const { branch } = connection.endpoint;
    const present = this.#connections.get(branch);
    if (this.#closing.signal.aborted || (present !== undefined && present.lost === undefined)) {
      connection.destroy('it is not needed');
    } else {
      this.#connections.set(branch, connection);
    }
  }
}
