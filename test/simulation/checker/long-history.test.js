import test from 'ava';
import { Random } from '../world/random.js';
import { checkHistory } from './check-history.js';

const ACCOUNTS = ['A.x', 'A.y', 'A.z'];

/** A bank that does one transfer at a time, as seen by clients whose requests overlap widely. */
function sequentialBank(length) {
  const random = new Random(1);
  const books = new Map(ACCOUNTS.map((account) => [account, []]));
  const balanceOf = (account) => Number(books.get(account).at(-1)?.[6] ?? 0);
  const post = (account, time, amount, counterparty) => {
    const rows = books.get(account);
    rows.push([
      'account',
      account.slice(2),
      time,
      rows.length + 1,
      `A.1.${time}`,
      `${amount}`,
      `${balanceOf(account) + amount}`,
      counterparty && { counterparty },
    ]);
  };
  const opening = ['BEGIN', ...ACCOUNTS.map((account) => `DEPOSIT ${account} ${length + 1}`)];
  const steps = [...opening.map((line) => [line, 'OK']), ['COMMIT', 'COMMIT OK']];
  const attempts = [{ client: 'opening', start: -101, end: -100, steps }];
  for (const account of ACCOUNTS) post(account, 0, length + 1);

  random.shuffled(Array.from({ length }, (_, index) => index + 1)).forEach((amount, index) => {
    const time = index + 1;
    const [from, to] = random.shuffled(ACCOUNTS);
    const pays = balanceOf(from) >= amount;
    if (pays) post(from, time, -amount, to);
    if (pays) post(to, time, amount, from);
    const reply = random.chance(0.02) ? null : pays ? 'COMMIT OK' : 'ABORTED negative-balance';
    const [start, end] = [time - random.between(1, 25), time + random.between(1, 25)];
    attempts.push({ client: 'c', start, end, steps: [[`TRANSFER ${from} ${to} ${amount}`, reply]] });
  });
  return { attempts, audit: { A: [...books.values()].flat() } };
}

test('accepts a long history full of refusals that each fit many moments', (t) => {
  const outcomes = checkHistory(sequentialBank(5000));
  t.true(outcomes.refused > 500 && outcomes.unknownApplied > 0 && outcomes.unknownDropped > 0);
});

test('finds one commit out of place in it', (t) => {
  const history = sequentialBank(5000);
  const moved = history.attempts.slice(2500).find(({ steps }) => steps[0][1] === 'COMMIT OK');
  Object.assign(moved, { start: moved.start + 200, end: moved.end + 200 });
  t.is(t.throws(() => checkHistory(history)).name, 'Violation');
});
