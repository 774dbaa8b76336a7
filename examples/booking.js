// Two customers each need both a truck and a backhoe on Monday. The two depots are different branches,
// and exactly one customer gets both. Run: node examples/booking.js
import { connect } from 'branchline';
import { startCluster } from 'branchline/server';

const cluster = await startCluster({ branches: ['trucks', 'diggers'] });
const bank = await connect(cluster);
const truck = 'trucks.truck/monday';
const backhoe = 'diggers.backhoe/monday';

class Taken extends Error {}

/** Reading a record locks it even while it is absent. A throw undoes what was booked so far. */
async function book(customer, slots) {
  try {
    await bank.transaction(async (tx) => {
      for (const slot of slots) {
        if ((await tx.get(slot)) !== null) throw new Taken();
        await tx.put(slot, customer);
      }
    });
    console.log(`${customer} gets both`);
  } catch (error) {
    if (!(error instanceof Taken)) throw error;
    console.log(`${customer} gets neither`);
  }
}

// Asking in opposite orders invites a deadlock. The older transaction wounds the younger, which is run again.
await Promise.all([book('alice', [truck, backhoe]), book('bob', [backhoe, truck])]);

await bank.snapshot(async (view) => {
  for (const slot of [truck, backhoe]) console.log(`${slot}: ${await view.get(slot)}`);
});

await bank.close();
await cluster.stop();
