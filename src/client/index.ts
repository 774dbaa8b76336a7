import type { Bank, ConnectOptions } from './api.js';
import { resolveCluster } from './connection/endpoints.js';
import { Pool } from './connection/pool.js';
import * as errors from './errors.js';
import { ConnectedBank } from './library/connected-bank.js';
import { KnownHomes } from './library/known-homes.js';
import { RETRY_OPTIONS, warnOfUnknown } from './library/option-names.js';
import { defaultPolicy, retryPolicy } from './library/backoff.js';

export * from './api.js';
export type * from './connect-options.js';
export * from './errors.js';
export type * from './ledger-types.js';
export { nameFor } from '../protocol/data/name-for.js';

// A minifier renames classes, but leaves the keys of a module alone.
for (const [value, errorClass] of Object.entries(errors))
  Object.defineProperty(errorClass, 'name', { value });

const OPTIONS = ['config', 'addresses', 'secret', 'tls', 'patienceMs', 'silenceMs', ...RETRY_OPTIONS];

/** Resolves once some branch has answered. Throws `UnavailableError` if none does within `patienceMs`. */
export async function connect(options: ConnectOptions = {}): Promise<Bank> {
  // What `startCluster` gives may be passed as it is.
  warnOfUnknown('connect', options, OPTIONS, ['consoleUrl', 'advance', 'stop']);
  const cluster = await resolveCluster(options);
  const policy = retryPolicy(defaultPolicy(cluster.patienceMs), options);
  const pool = new Pool(cluster);
  await pool.search();
  const homes = new KnownHomes(pool);
  await homes.learn();
  return new ConnectedBank(cluster.branches, pool, policy, homes);
}
