/** The cluster knows a connection by its secret, so each secret in use has a bank of its own. */
import { SecretRefusedError } from '../connection/dial-endpoint.js';
import type { Cluster } from '../connection/endpoints.js';
import { findCoordinator } from '../connection/find-coordinator.js';
import { Pool } from '../connection/pool.js';
import { UnavailableError } from '../errors.js';
import { defaultPolicy } from '../library/backoff.js';
import { ConnectedBank } from '../library/connected-bank.js';

export interface Caller {
  readonly bank: ConnectedBank;
  readonly pool: Pool;
  /** Its key's name, which is empty for the cluster's own secrets. */
  name: string;
  /** The pool's losses when the name was asked for. */
  namedAt: number;
  /** Undefined until every branch has started once. */
  homes: readonly string[] | undefined;
  /** The requests under way. Only a caller with none is dropped to make room. */
  requests: number;
}

type Reach = 'open' | 'guarded' | 'down';

const MOST_CALLERS = 256;
const REACH_MS = 1000;

export class Callers {
  #cluster: Cluster;
  readonly #most: number;
  /** By secret, with the one that has gone unused longest first. */
  readonly #admitted = new Map<string, Caller>();
  /** Kept apart, so that wrong secrets cannot push good ones out. */
  readonly #pending = new Map<string, Promise<Caller>>();
  #reach: Promise<Reach> | undefined;

  constructor(cluster: Cluster, most = MOST_CALLERS) {
    this.#cluster = cluster;
    this.#most = most;
  }

  /** The secret is empty if the request has none. The gateway never adds one of its own. */
  async admit(secret: string): Promise<Caller> {
    const known = this.#admitted.get(secret);
    if (known !== undefined) {
      this.#admitted.delete(secret);
      this.#admitted.set(secret, known);
      await refresh(known).catch((error: unknown) => {
        if (error instanceof SecretRefusedError) void this.drop(secret);
        throw error;
      });
      return known;
    }
    if (!this.#pending.has(secret)) {
      if (this.#pending.size >= this.#most) throw tooMany();
      this.#pending.set(
        secret,
        this.#connect(secret).finally(() => this.#pending.delete(secret)),
      );
    }
    return this.#pending.get(secret) as Promise<Caller>;
  }

  async drop(secret: string): Promise<void> {
    const caller = this.#admitted.get(secret);
    this.#admitted.delete(secret);
    await caller?.bank.close();
  }

  /** What a client without a secret finds. The answer is kept for a second. */
  reach(): Promise<Reach> {
    return (this.#reach ??= findCoordinator({ ...this.#cluster, secret: undefined, patienceMs: 0 })
      .then(
        (connection): Reach => (void connection.close(), 'open'),
        (error: unknown): Reach => (error instanceof SecretRefusedError ? 'guarded' : 'down'),
      )
      .finally(() => setTimeout(() => (this.#reach = undefined), REACH_MS).unref()));
  }

  /** Later requests go there, and those under way finish where they are. */
  moveTo(cluster: Cluster): void {
    this.#cluster = cluster;
    for (const secret of [...this.#admitted.keys()]) void this.drop(secret);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#pending.values());
    await Promise.all([...this.#admitted.keys()].map((secret) => this.drop(secret)));
  }

  async #connect(secret: string): Promise<Caller> {
    const cluster = { ...this.#cluster, secret: secret === '' ? undefined : secret };
    const pool = new Pool(cluster);
    const bank = new ConnectedBank(cluster.branches, pool, defaultPolicy(cluster.patienceMs));
    const caller: Caller = { bank, pool, name: '', namedAt: -1, homes: undefined, requests: 0 };
    try {
      await refresh(caller);
      if (this.#admitted.size >= this.#most) {
        const [idle] = [...this.#admitted].find(([, { requests }]) => requests === 0) ?? [];
        if (idle === undefined) throw tooMany();
        void this.drop(idle);
      }
      this.#admitted.set(secret, caller);
      return caller;
    } catch (error) {
      await bank.close();
      throw error;
    }
  }
}

/** To rename a key ends its connections. So a name holds until the pool loses one. */
async function refresh(caller: Caller): Promise<void> {
  const { losses } = caller.pool;
  if (losses === caller.namedAt) return;
  const { key, homes } = await caller.bank.status({});
  if (losses < caller.namedAt) return;
  caller.name = key?.name ?? '';
  caller.namedAt = losses;
  caller.homes ??= homes ?? undefined;
}

export async function homesOf(caller: Caller): Promise<readonly string[]> {
  caller.homes ??= (await caller.bank.status({})).homes ?? undefined;
  if (caller.homes !== undefined) return caller.homes;
  throw new UnavailableError(undefined, 'a new cluster takes payments once every branch has started');
}

function tooMany(): UnavailableError {
  return new UnavailableError(undefined, 'this gateway is serving as many secrets as it can');
}
