import { type Bank, connect, InsufficientFundsError, type Transaction } from 'branchline';
import { startCluster } from 'branchline/server';

declare const console: { log(text: string): void };

const cluster = await startCluster({ branches: ['A', 'B'], data: 'data' });
const bank: Bank = await connect(cluster);
const words: string[] = [];

const opened: bigint = await bank.transaction(async (tx: Transaction) => {
  await tx.deposit('A.alice', 100);
  return tx.balance('A.alice');
});
await bank.transfer({ from: 'A.alice', to: 'B.bob', amount: 30n, id: 'A.order-17' });
await bank.snapshot(async (view) => {
  for (const branch of bank.branches) {
    for await (const { account, balance } of view.accounts(branch)) words.push(`${account} ${balance}`);
  }
});
try {
  await bank.transfer({ from: 'A.alice', to: 'B.bob', amount: opened });
} catch (error) {
  if (error instanceof InsufficientFundsError) words.push(`refused ${error.account}`);
}
console.log(words.join(' '));
await bank.close();
await cluster.stop();

export async function mistakes(): Promise<bigint> {
  // @ts-expect-error An amount is no string.
  await bank.transaction((tx) => tx.deposit('A.alice', '5'));
  // @ts-expect-error A snapshot cannot write.
  await bank.snapshot((view) => view.deposit('A.alice', 5));
  await bank.atomically([{ open: 'A.x', overdraft: 'unlimited' }, { void: { account: 'A.x', name: 'h' } }]);
  // @ts-expect-error A step needs its amount.
  await bank.atomically([{ deposit: 'A.x' }]);
  // @ts-expect-error Only a snapshot reads the past.
  await bank.transaction((tx) => tx.balance('A.x', { at: new Date() }));
  // @ts-expect-error With an id, the result may be ALREADY_DONE.
  return await bank.transaction((tx) => tx.balance('A.alice'), { id: 'A.order-18' });
}
