// A receipt is queued in the same transaction as its payment, so there is one if and only if the money
// moved. A consumer sends the receipts later. Run: node examples/outbox.js
import { connect, InsufficientFundsError } from 'branchline';
import { startCluster } from 'branchline/server';

const cluster = await startCluster({ branches: ['A', 'B', 'outbox'] });
const bank = await connect(cluster);

async function pay(order, amount) {
  try {
    await bank.transaction(
      async (tx) => {
        await tx.withdraw('A.alice', amount);
        await tx.deposit('B.shop', amount);
        await tx.put(`outbox.${order}`, JSON.stringify({ order, amount }));
      },
      { id: `A.${order}` },
    );
  } catch (error) {
    if (!(error instanceof InsufficientFundsError)) throw error;
    console.log(`${order} refused: ${error.message}`);
  }
}

/** Sends outside any callback, since a callback may run twice. A crash before the delete sends again. */
async function drain(send) {
  const queued = await bank.snapshot(async (view) => {
    const records = [];
    for await (const record of view.records('outbox')) records.push(record);
    return records;
  });
  for (const { key, value } of queued) {
    await send(JSON.parse(value));
    await bank.transaction((tx) => tx.delete(key));
  }
  console.log(`${queued.length} sent`);
}

await bank.transaction((tx) => tx.deposit('A.alice', 100));
await pay('order-1', 30);
await pay('order-1', 30);
await pay('order-2', 500);
await pay('order-3', 45);

const print = ({ order, amount }) => console.log(`receipt for ${order}: ${amount}`);
await drain(print);
await drain(print);

await bank.close();
await cluster.stop();
