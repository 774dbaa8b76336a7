/** What a single, sequential bank would answer. Each function looks at one key. */
import { isFailure } from './attempt.js';

const overflows = (balance) => balance >= 2n ** 63n || balance < -(2n ** 63n);

/** Runs operations from the key's version at `index`. Gives each one's reply, and the value left. */
export function run(operations, versions, index) {
  let { value } = versions[index];
  const replies = operations.map((operation) => {
    switch (operation.verb) {
      case 'DEPOSIT':
      case 'WITHDRAW':
        if (value === null && operation.verb === 'WITHDRAW') return 'NOT FOUND';
        value = (value ?? 0n) + operation.amount;
        return overflows(value) ? 'ABORTED overflow' : 'OK';
      case 'BALANCE':
        return value === null ? 'NOT FOUND' : `${operation.name} = ${value}`;
      case 'HISTORY':
        return value === null ? 'NOT FOUND' : historyPage(operation, versions, index);
      case 'PUT':
      case 'DELETE':
        value = operation.value;
        return 'OK';
      case 'GET':
        return `${operation.name} = ${JSON.stringify(value)}`;
      case 'ONCE':
        return value === null ? 'OK' : value === operation.use ? 'DUPLICATE' : 'ERROR id-mismatch';
      case 'LISTED':
        return value === null ? 'absent' : `= ${value}`;
      case 'DUMPED':
        return operation.key.startsWith('account') ? `${index} entries` : `= ${value}`;
    }
  });
  return { replies, value };
}

/** Whether a client that got the operations' replies can have been looking at this version. */
export function explains(operations, versions, index, { committed }) {
  return run(operations, versions, index).replies.every((expected, step) => {
    const { verb, reply } = operations[step];
    if (reply === null || isFailure(reply)) return !(committed && isFailure(expected));
    return expected === (verb === 'HISTORY' ? summarize(JSON.parse(reply.slice(reply.indexOf('[')))) : reply);
  });
}

function historyPage({ before, limit }, versions, index) {
  const newest = Math.max(0, Math.min(index, before - 1));
  const entries = versions.slice(Math.max(1, newest - limit + 1), newest + 1).reverse();
  return summarize(
    entries.map(({ seq, time, txn, amount, value }) => {
      return {
        seq,
        time: new Date(Math.floor(time / 1000)).toISOString(),
        transaction: txn,
        amount,
        balance: value,
      };
    }),
  );
}

function summarize(entries) {
  return entries
    .map((entry) => `${entry.seq} ${entry.time} ${entry.transaction} ${entry.amount} ${entry.balance}`)
    .join();
}
