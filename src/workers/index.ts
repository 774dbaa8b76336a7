/** `branchline/server`: a cluster inside an application or its tests. Like main.ts, it hands the server the gateway. */
import { mountApi } from '../client/http/mounted-api.js';
import type { Cluster, ClusterOptions } from './hosting/cluster-types.js';
import { startEmbeddedCluster } from './hosting/embedded-cluster.js';

export type { Cluster, ClusterOptions };

/** Starts the branches in threads of this process, and resolves once all are linked. It prints nothing. */
export function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  return startEmbeddedCluster(options, mountApi);
}
