/** `branchline/server`: a cluster inside an application or its tests. */
import { mountApi } from './client/http/mounted-api.js';
import * as workers from './workers/index.js';

export type { Cluster, ClusterOptions } from './workers/index.js';

/** Starts the branches in threads of this process, and resolves once all are linked. It prints nothing. */
export function startCluster(options: workers.ClusterOptions = {}): Promise<workers.Cluster> {
  return workers.startCluster(options, mountApi);
}
