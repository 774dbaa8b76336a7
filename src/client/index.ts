import type { Bank, ConnectOptions } from './api.js';
import { resolveCluster } from './connection/endpoints.js';
import { Pool } from './connection/pool.js';
import { ConnectedBank } from './library/connected-bank.js';
import { defaultPolicy, retryPolicy } from './library/retries.js';

export * from './api.js';
export type * from './connect-options.js';
export * from './errors.js';
export { nameFor } from '../protocol/name-for.js';

/** Resolves once some branch has answered. Throws `UnavailableError` if none does within `patienceMs`. */
export async function connect(options: ConnectOptions = {}): Promise<Bank> {
  const cluster = await resolveCluster(options);
  const policy = retryPolicy(defaultPolicy(cluster.patienceMs), options);
  const pool = new Pool(cluster);
  await pool.search();
  return new ConnectedBank(cluster.branches, pool, policy);
}
