/** `branchline/server` for CommonJS. The server finds its threads by `import.meta`, so it stays an ES module. */
import type * as esm from './index.js' with { 'resolution-mode': 'import' };

const server: typeof esm = {
  startCluster: async (options) => (await import('./index.js')).startCluster(options),
};

// eslint-disable-next-line @typescript-eslint/no-namespace -- `export =` has no other way to carry types.
declare namespace server {
  type Cluster = esm.Cluster;
  type ClusterOptions = esm.ClusterOptions;
}

export = server;
