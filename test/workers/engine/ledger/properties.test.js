import test from 'ava';
import fc from 'fast-check';
import { BareCluster } from '../bare-cluster.js';
import { ledgerClient } from './ledger-client.js';
import { SequentialLedger } from './sequential-ledger.js';

const NAMES = ['A.x', 'B.x', 'B.y', 'C.x'];
const maybe = (...values) => fc.constantFrom(undefined, ...values);
const step = fc
  .record({
    verb: fc.constantFrom(
      ...'OPEN OPEN CLOSE DEPOSIT WITHDRAW MOVE MOVE HOLD HOLD HOLD CAPTURE CAPTURE VOID PUT DELETE'.split(
        ' ',
      ),
    ),
    name: fc.constantFrom(...NAMES),
    to: fc.constantFrom(...NAMES),
    amount: fc.constantFrom(1n, 1n, 2n, 3n, 5n, 2n ** 63n - 1n),
    hold: fc.constantFrom('h', 'i'),
    currency: maybe(undefined, 'USD/2', 'USD/2', 'JPY/0'),
    overdraft: maybe(0n, 4n, 'unlimited'),
    memo: maybe('', 'a; "b"  é\n'),
  })
  .filter(({ name, to }) => name !== to);
const history = fc.array(fc.array(step, { minLength: 1, maxLength: 3 }), { minLength: 40, maxLength: 60 });

function format({ verb, name, to, amount, hold, currency, overdraft, memo }) {
  const told = memo === undefined ? '' : ` MEMO ${JSON.stringify(memo)}`;
  const rest = {
    OPEN: `${currency ? `CURRENCY ${currency}` : ''} ${overdraft === undefined ? '' : `OVERDRAFT ${overdraft}`}`,
    DEPOSIT: amount,
    WITHDRAW: amount,
    MOVE: `${to} ${amount}${told}`,
    HOLD: `${hold} ${amount}${told}`,
    CAPTURE: `${hold} ${to} ${amount}${told}`,
    VOID: hold,
    PUT: JSON.stringify(memo ?? ''),
  };
  return `${verb} ${name} ${rest[verb] ?? ''}`;
}

const asLine = (steps) => `DO ${steps.map(format).join('; ')}`;
const brief = (reply) => reply.replace(/^(ERROR \S+) .*/, '$1');

const WAYS = {
  'one DO at a time': (client, all) => all.map((steps) => client.ask(asLine(steps))),
  transactions: (client, all) => all.map((steps) => client.ask('BEGIN', steps.map(format), 'COMMIT')),
  'DOs in one batch': (client, all) =>
    client.connection
      .send(all.map((steps, index) => `@${index} ${asLine(steps)}`))
      .filter((line) => line.startsWith('@'))
      .map((line) => line.replace(/^\S+ /, '')),
};

function contentsOf(client) {
  const untimed = (entries) => entries.map((entry) => ({ ...entry, time: 0, transaction: '' }));
  return NAMES.map((name) => {
    const details = client.read(`ACCOUNT ${name}`);
    return {
      details,
      record: client.read(`GET ${name}`),
      holds: details && client.read(`HOLDS ${name}`).map(({ name, amount }) => [name, amount]),
      entries: details && untimed(client.read(`HISTORY ${name} LIMIT 1000`)),
    };
  });
}

test('the same steps give the same result as DOs, as transactions and in a sequential model', (t) => {
  const seen = new Set();
  const property = fc.property(history, (all) => {
    const model = new SequentialLedger();
    const expected = all.map((steps) => model.run(steps));
    for (const reply of expected) seen.add(reply);
    const [first, ...others] = Object.entries(WAYS).map(([way, run]) => {
      const cluster = new BareCluster({ branches: ['A', 'B', 'C'] });
      const client = ledgerClient(cluster);
      t.deepEqual(run(client, all).map(brief), expected, way);
      t.deepEqual(cluster.leftovers(), []);
      return contentsOf(client);
    });
    for (const contents of others) t.deepEqual(contents, first);
    for (const [index, name] of NAMES.entries()) {
      const details = model.details(name);
      const { entries, ...state } = first[index];
      t.deepEqual(state, {
        details,
        record: model.records.get(name) ?? null,
        holds: details && model.openHolds(name),
      });
      if (details) t.is(`${entries.reduce((sum, { amount }) => sum + BigInt(amount), 0n)}`, details.balance);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
  // Every reply there is, but for hold-expired: the model has no clock.
  t.is(seen.size, 12, [...seen].join());
});
