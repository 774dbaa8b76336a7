import { openBank } from '../../support/bank.js';
import { clusterFor } from '../../support/cluster.js';

export async function busyBank(t, { flags = () => [], ...options }) {
  const cluster = await clusterFor(t, { ...options, flags: () => ['--print-balances', 'none', ...flags()] });
  const bank = await openBank(cluster);
  t.teardown(() => bank.stop());
  await bank.progress(30);
  return { cluster, bank };
}
