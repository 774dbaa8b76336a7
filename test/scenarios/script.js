/**
 * Scenario scripts. Each line is one step by one plain client; t1 is connected to A, t2 to B, and so on.
 *
 *   policy: wait-die               the wait policy, if it is not wound-wait
 *   given: A.x = 10, B.y = 20      committed before the first step
 *   t1: BALANCE A.x -> A.x = 10    a command and its reply; "…" ends a reply that is only begun
 *   t1: -> ABORTED                 a line that comes later, or unasked
 *   t1: DEPOSIT A.x 1 -> (waits)   the command shows up as a waiter in a lock table
 *   t1: COMMIT -> (queued)         sent behind a command that has no reply yet
 *   t1: COMMIT -> (ignored)        no reply
 *   t1: -> (still waits)
 *   t1: (leaves)
 *   then: A.x = 10, B.z absent     as a new transaction reads them
 *
 * At the end no client may have a line unread, and no branch a lock, buffer or transaction.
 */
import { readdirSync, readFileSync } from 'node:fs';

export function readScripts() {
  const folder = new URL('.', import.meta.url);
  const names = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.txt'));
  return names.sort().map((name, index) => {
    // Scripts share a cluster, so each gets names of its own.
    const text = readFileSync(new URL(name, folder), 'utf8').replace(/\b([A-E])\.(?=\S)/g, `$1.s${index}-`);
    const policy = /^policy: (\S+)/m.exec(text)?.[1] ?? 'wound-wait';
    return { name, policy, steps: text.split('\n').flatMap(parseStep) };
  });
}

function parseStep(line, index) {
  if (/^(#|policy:|$)/.test(line)) return [];
  const [, who, command, expected] = /^(given|then|t\d+): *(.*?) *(?:-> (.*))?$/.exec(line);
  return [{ who, command, expected, where: `line ${index + 1}: ${line}` }];
}

/** `stage` gives `connect(branch)`, `statuses()`, `until(check)`, `deliverAll()` and `settled()`. */
export async function play(t, { steps }, stage) {
  const clients = new Map();
  for (const step of steps) {
    if (step.who === 'given' || step.who === 'then') {
      await setOrCheck(t, step, await stage.connect('A'));
    } else {
      const branch = 'ABCDE'[(Number(step.who.slice(1)) - 1) % 5];
      if (!clients.has(step.who)) clients.set(step.who, { wire: await stage.connect(branch) });
      await act(t, step, clients.get(step.who), stage);
    }
    await stage.deliverAll();
  }
  for (const [who, { wire }] of clients) {
    wire.end();
    t.deepEqual(await wire.rest(), [], `${who} has lines left`);
  }
  await stage.settled();
}

async function act(t, { command, expected, where }, client, stage) {
  const { wire } = client;
  if (command === '(leaves)') return wire.end();
  const before = expected === '(waits)' ? await waiters(stage) : [];
  if (command !== '') wire.send(command);
  if (expected === '(waits)') {
    client.wait = await stage.until(async () => {
      if (wire.unread.length > 0) return 'none';
      return (await waiters(stage)).find((waiter) => !before.includes(waiter));
    });
    t.deepEqual(wire.unread, [], where);
  } else if (expected === '(still waits)') {
    t.true((await waiters(stage)).includes(client.wait), where);
  } else if (expected === '(ignored)') {
    wire.send('STATUS');
    t.regex(await wire.next(), /^STATUS/, where);
  } else if (expected !== '(queued)') {
    const reply = await wire.next();
    t.is(expected.endsWith('…') ? `${reply?.slice(0, expected.length - 1)}…` : reply, expected, where);
  }
}

async function setOrCheck(t, { who, command, where }, wire) {
  for (const fact of command.split(', ')) {
    const [account, , balance] = fact.split(' ');
    wire.send('BEGIN', who === 'given' ? `DEPOSIT ${account} ${balance}` : `BALANCE ${account}`, 'COMMIT');
    const expected = balance === undefined ? ['NOT FOUND'] : [who === 'given' ? 'OK' : fact, 'COMMIT OK'];
    for (const reply of ['OK', ...expected]) t.is(await wire.next(), reply, where);
  }
  wire.end();
}

async function waiters(stage) {
  const locks = (await stage.statuses()).flatMap((status) => status.locks);
  return locks.flatMap(({ name, waiters }) => waiters.map(({ txn }) => `${txn} ${name}`));
}
