import { type ConnectionFlags, readConnectionFlags } from '../cli/connection-options.js';
import type { Cluster } from '../connection/endpoints.js';

/** The cluster that an operator's flags name. */
export async function clusterOf(flags: ConnectionFlags, defaultSecret?: string): Promise<Cluster> {
  const { resolveCluster } = await import('../connection/endpoints.js');
  const options = await readConnectionFlags(flags);
  return resolveCluster({ ...options, secret: options.secret ?? defaultSecret });
}
