module.exports = async () => {
  const { startCluster } = await import('branchline/server');
  globalThis.cluster = await startCluster({ branches: ['A', 'B'] });
  process.env.ADDRESSES = JSON.stringify(globalThis.cluster.addresses);
};
