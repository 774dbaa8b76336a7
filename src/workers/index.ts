/** `branchline/server`: a cluster inside an application or its tests. */
export { type Cluster, type ClusterOptions, startCluster } from './hosting/embedded-cluster.js';
