/** The server's half of `branchline/server`. */
export { type Cluster, type ClusterOptions, startCluster } from './hosting/embedded-cluster.js';
