import { randomUUID } from 'node:crypto';
import { connect } from '../../dist/client/index.js';
import { MEMO, newId } from './ids.js';

const LIST = 1000;

/** The work of sessions.js, written as an application would write it. */
export async function startSessions(plan, ledger, tally) {
  const bank = await connect({ addresses: plan.addresses, secret: plan.secret });

  const interactive = (from, to) => {
    let attempts = 0;
    return bank.transaction(async (tx) => {
      if (attempts++ > 0) tally.aborted();
      await tx.withdraw(from, 1);
      await tx.deposit(to, 1);
    });
  };
  const transfer = (from, to) =>
    bank.transfer({
      from,
      to,
      amount: 1,
      ...(plan.ids && { id: from.replace(/\..*/, '.') + randomUUID(), memo: MEMO }),
    });
  const move = plan.command === 'transfer' ? transfer : interactive;

  async function work() {
    for (;;) {
      const began = performance.now();
      const from = ledger.pick();
      await move(ledger.nameOf(from), ledger.nameOf(ledger.pickOther(from)));
      tally.committed(performance.now() - began);
    }
  }

  async function workInLists() {
    for (;;) {
      const began = performance.now();
      const list = Array.from({ length: LIST }, () => {
        const payer = ledger.pick();
        const [from, to] = [ledger.nameOf(payer), ledger.nameOf(ledger.pickOther(payer))];
        return { from, to, amount: 1, id: newId(plan.ids, ledger, payer), memo: MEMO };
      });
      const results = await bank.transfers(list);
      const milliseconds = performance.now() - began;
      for (const result of results) {
        if (result !== undefined) throw new Error(`a payment of a list got ${String(result)}`);
        tally.committed(milliseconds);
      }
    }
  }

  const [run, inFlight] = plan.command === 'transfers' ? [workInLists, LIST] : [work, 1];
  for (let started = 0; started < plan.sessions; started += inFlight) void run();
}
