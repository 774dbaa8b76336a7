// An application for a bundler. It prints a balance, or why it cannot.
import { connect } from 'branchline';
import { startCluster } from 'branchline/server';

async function main() {
  const cluster = await startCluster({ branches: ['A'], data: `data-${process.pid}` });
  const bank = await connect(cluster);
  await bank.transaction((tx) => tx.deposit('A.x', 10));
  console.log(String(await bank.snapshot((view) => view.balance('A.x'))));
  await bank.close();
  await cluster.stop();
}

main().catch((error) => console.log(error.message));
