import test from 'ava';
import fc from 'fast-check';
import { BareCluster } from './bare-cluster.js';

const MAX = 2n ** 63n - 1n;

/** What one plain client should hear, written without locks, branches or messages. */
function expectedReplies(script) {
  let committed = new Map();
  let draft;
  let failed = false;
  const end = (reply, byClient) => {
    [draft, failed] = [undefined, !byClient];
    return [reply];
  };
  const step = ([verb, name, amount, to]) => {
    if (verb === 'BEGIN' && !draft) [draft, failed] = [new Map(committed), false];
    else if (verb === 'NONSENSE') return draft ? end('ERROR') : ['ERROR'];
    else if (verb === 'TRANSFER') return draft || failed ? end('ERROR') : transfer(name, to, amount);
    else if (!draft) return ((failed &&= verb !== 'COMMIT' && verb !== 'ABORT'), []);
    else if (verb === 'BEGIN') return end('ERROR');
    else if (verb === 'ABORT') return end('ABORTED', true);
    else if (verb === 'COMMIT') {
      if ([...draft.values()].some((value) => value < 0n)) return end('ABORTED', true);
      committed = draft;
      return end('COMMIT OK', true);
    } else if (verb === 'PUT') draft.set(`record ${name}`, `v${amount}`);
    else if (verb === 'DELETE') draft.delete(`record ${name}`);
    else if (verb === 'GET') return [`${name} = ${JSON.stringify(draft.get(`record ${name}`) ?? null)}`];
    else if (verb === 'ONCE') {
      if (committed.has(`id ${name}`)) return end('DUPLICATE');
      draft.set(`id ${name}`, 'used');
    } else if (verb !== 'DEPOSIT' && !draft.has(name)) return end('NOT FOUND');
    else if (verb === 'BALANCE') return [`${name} = ${draft.get(name)}`];
    else {
      draft.set(name, (draft.get(name) ?? 0n) + (verb === 'DEPOSIT' ? amount : -amount));
      if (draft.get(name) > MAX || draft.get(name) < -MAX - 1n) return end('ABORTED');
    }
    return ['OK'];
  };
  const transfer = (from, to, amount) => {
    const replies = [['BEGIN'], ['WITHDRAW', from, amount], ['DEPOSIT', to, amount], ['COMMIT']].flatMap(
      step,
    );
    return replies.slice(-1);
  };
  return script.flatMap(step);
}

function format([verb, name, amount, to]) {
  if (verb === 'TRANSFER') return `TRANSFER ${name} ${to} ${amount}`;
  if (verb === 'PUT') return `PUT ${name} v${amount}`;
  if (verb === 'DEPOSIT' || verb === 'WITHDRAW') return `${verb} ${name} ${amount}`;
  return ['BALANCE', 'GET', 'DELETE', 'ONCE'].includes(verb) ? `${verb} ${name}` : verb;
}

const name = fc.constantFrom('A.x', 'B.x', 'B.y', 'C.x');
const amount = fc.constantFrom(1n, 2n, 3n, 5n, 8n, MAX - 4n, MAX);
const command = (...verbs) => fc.tuple(fc.constantFrom(...verbs), name, amount, name);
const operation = command('DEPOSIT', 'DEPOSIT', 'WITHDRAW', 'BALANCE', 'PUT', 'GET', 'DELETE', 'ONCE');
const stray = command('BEGIN', 'COMMIT', 'ABORT', 'NONSENSE', 'TRANSFER', 'TRANSFER', 'TRANSFER');
const anything = fc.oneof({ arbitrary: operation, weight: 6 }, { arbitrary: stray, weight: 1 });
const transaction = fc.array(anything, { maxLength: 5 }).map((body) => [['BEGIN'], ...body, ['COMMIT']]);
const script = fc.array(fc.oneof(transaction, fc.tuple(stray)), { minLength: 10, maxLength: 30 });

for (const policy of ['wound-wait', 'wait-die', 'no-wait']) {
  test(`a random script, sent all at once, gets the replies of a sequential model (${policy})`, (t) => {
    const property = fc.property(script, (parts) => {
      const cluster = new BareCluster({ branches: ['A', 'B', 'C'], policy });
      const client = cluster.connect('A');
      const replies = [...client.send(parts.flat().map(format)), ...client.end()];
      t.deepEqual(
        replies.map((reply) => reply.replace(/^ERROR.*/, 'ERROR')),
        expectedReplies(parts.flat()),
      );
      t.deepEqual(cluster.leftovers(), []);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
}
