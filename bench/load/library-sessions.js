import { connect } from '../../dist/client/index.js';

/** The work of sessions.js, written as an application would write it. */
export async function startSessions(plan, ledger, tally) {
  const bank = await connect({ addresses: plan.addresses });

  const interactive = (from, to) => {
    let attempts = 0;
    return bank.transaction(async (tx) => {
      if (attempts++ > 0) tally.aborted();
      await tx.withdraw(from, 1);
      await tx.deposit(to, 1);
    });
  };
  const transfer = (from, to) => bank.transfer({ from, to, amount: 1 });
  const move = plan.command === 'transfer' ? transfer : interactive;

  async function work() {
    for (;;) {
      const began = performance.now();
      const from = ledger.pick();
      await move(ledger.nameOf(from), ledger.nameOf(ledger.pickOther(from)));
      tally.committed(performance.now() - began);
    }
  }
  for (let session = 0; session < plan.sessions; session++) void work();
}
