// Wallets on three branches pay each other while an auditor adds them up. Run: node examples/wallet.js
import { ALREADY_DONE, connect, InsufficientFundsError } from 'branchline';
import { startCluster } from 'branchline/server';

const cluster = await startCluster({ branches: ['A', 'B', 'C'] });
const bank = await connect(cluster);
const wallets = ['A.alice', 'B.bob', 'C.carol'];

/** A snapshot sees each payment whole or not at all, and holds none of them up. */
function audit() {
  return bank.snapshot(async (view) => {
    let total = 0n;
    for (const branch of bank.branches) {
      for await (const { balance } of view.accounts(branch)) total += balance;
    }
    return total;
  });
}

async function keepPaying(from, to, amount) {
  for (let count = 0; count < 20; count++) await bank.transfer({ from, to, amount });
}

await bank.transaction((tx) => Promise.all(wallets.map((wallet) => tx.deposit(wallet, 100))));

const payments = wallets.map((from, index) => keepPaying(from, wallets[(index + 1) % 3], index + 1));
for (let count = 0; count < 3; count++) console.log(`audit: ${await audit()}`);
await Promise.all(payments);

// With an id, a request that arrives twice is paid once.
for (let count = 0; count < 2; count++) {
  const result = await bank.transfer({ from: 'A.alice', to: 'B.bob', amount: 25, id: 'A.invoice-7' });
  console.log(`invoice 7: ${result === ALREADY_DONE ? 'paid before' : 'paid'}`);
}

try {
  await bank.transfer({ from: 'C.carol', to: 'A.alice', amount: 1000 });
} catch (error) {
  if (!(error instanceof InsufficientFundsError)) throw error;
  console.log(`refused: ${error.message}`);
}

for (const wallet of wallets)
  console.log(`${wallet}: ${await bank.snapshot((view) => view.balance(wallet))}`);
console.log(`audit: ${await audit()}`);

await bank.close();
await cluster.stop();
