import { once } from 'node:events';
import test from 'ava';
import {
  ALREADY_DONE,
  InsufficientFundsError,
  UnavailableError,
  UnknownOutcomeError,
} from '../../../dist/client/index.js';
import { balances, bankFor, fund, gate, shareCluster } from '../fixtures.js';
import { onceAtCommand, onceAtReply, proxyFor } from '../proxy.js';

shareCluster(test);

const cut = (line, link) => link.cut();

const CALLS = {
  transaction: (bank, { from, to, amount, id }, options) =>
    bank.transaction(
      async (tx) => {
        await tx.withdraw(from, amount);
        await tx.deposit(to, amount);
      },
      { id, ...options },
    ),
  transfer: (bank, transfer, options) => bank.transfer(transfer, options),
};

/** What becomes of the line at which the link is cut. */
const FATES = {
  dropped: () => undefined,
  delivered: (socket, line) => socket.write(`${line}\n`),
  shortened: (socket, line) => socket.write(line.slice(0, -1)),
};

let stories = 0;

/** A bank whose only way in is a proxy, another that goes direct, and accounts for one test. */
async function setUp(t, options) {
  const name = `story-${++stories}`;
  const proxy = await proxyFor(t, t.context.cluster.addresses.A);
  const bank = await bankFor(t, { addresses: { A: proxy.address }, ...options });
  const direct = await bankFor(t);
  const move = { from: `A.${name}`, to: `B.${name}`, amount: 10, id: `C.${name}` };
  await fund(direct, { [move.from]: 10_000, [move.to]: 1 });
  // A locking read waits for whatever is still being committed.
  const moved = async () => Number(await direct.transaction((tx) => tx.balance(move.to))) - 1;
  return { proxy, bank, direct, move, moved };
}

/** Cuts at the nth line from now, counting both ways. Gives a function that says whether it came to that. */
function cutAtLine(proxy, nth, fate) {
  let count = 0;
  const pass = (socket, line, link) => {
    if (line.startsWith('@0 ') || ++count !== nth) return socket.write(`${line}\n`);
    fate(socket, line);
    link.cut();
  };
  proxy.onCommand = (line, link) => pass(link.server, line, link);
  proxy.onReply = (line, link) => pass(link.client, line, link);
  return () => count >= nth;
}

for (const [kind, call] of Object.entries(CALLS)) {
  const lines = kind === 'transfer' ? 2 : 10;

  test(`with an id, a ${kind} takes effect once wherever its connection is cut`, async (t) => {
    const { proxy, bank, move, moved } = await setUp(t);
    let calls = 0;
    for (const [name, fate] of Object.entries(FATES)) {
      for (let nth = 1; nth <= lines; nth++) {
        const wasCut = cutAtLine(proxy, nth, fate);
        await call(bank, { ...move, id: `${move.id}-${++calls}` });
        t.true(wasCut());
        t.is(await moved(), 10 * calls, `line ${nth} ${name}`);
      }
    }
  });

  test(`with no id, a ${kind} whose commit goes unanswered is in doubt, and is not sent again`, async (t) => {
    const { proxy, bank, move, moved } = await setUp(t);
    for (const [intercept, pattern, expected] of [
      [onceAtCommand, /COMMIT|TRANSFER/, 0],
      [onceAtReply, /COMMIT OK/, 10],
    ]) {
      void intercept(proxy, pattern, cut);
      const error = await t.throwsAsync(call(bank, { ...move, id: undefined }), {
        instanceOf: UnknownOutcomeError,
      });
      t.is(error.id, undefined);
      t.is(await moved(), expected);
    }
    t.is(proxy.commands.filter((command) => /^(COMMIT|TRANSFER)/.test(command)).length, 2);
  });

  test(`a ${kind} settles the coordinator's own doubt by its id`, async (t) => {
    const { proxy, bank, move, moved } = await setUp(t);
    const doubt = (line, link) => link.toClient(line.replace('COMMIT OK', 'ERROR unknown-outcome B is gone'));
    void onceAtReply(proxy, /COMMIT OK/, doubt);
    t.is(await call(bank, move), ALREADY_DONE);
    void onceAtReply(proxy, /COMMIT OK/, doubt);
    await t.throwsAsync(call(bank, { ...move, id: undefined }), { instanceOf: UnknownOutcomeError });
    t.is(await moved(), 20);
  });

  const answerAll = (proxy, reply) => {
    proxy.onCommand = (line, link) =>
      line.startsWith('@0 ') ? link.toServer(line) : link.toClient(`${line.split(' ')[0]} ${reply}`);
  };
  const obstacles = {
    'no branch can be reached': (proxy) => (proxy.open = false),
    'the branch of the id is down': (proxy) => answerAll(proxy, 'ABORTED unavailable'),
    'every attempt is wounded': (proxy) => answerAll(proxy, 'ABORTED wounded'),
    'the server refuses the attempt': (proxy) => answerAll(proxy, 'ERROR limit too many sessions'),
    'the caller gives up': (proxy, controller) => controller.abort(),
  };
  for (const [obstacle, arrange] of Object.entries(obstacles)) {
    test(`a ${kind} in doubt stays in doubt when ${obstacle}`, async (t) => {
      const { proxy, bank, direct, move, moved } = await setUp(t, { patienceMs: 100, retries: 3 });
      const controller = new AbortController();
      void onceAtReply(proxy, /COMMIT OK/, (line, link) => {
        link.cut();
        arrange(proxy, controller);
      });
      const failed = call(bank, move, { signal: controller.signal });
      t.like(await t.throwsAsync(failed, { instanceOf: UnknownOutcomeError }), { id: move.id });
      t.is(await call(direct, move), ALREADY_DONE);
      t.is(await moved(), 10);
    });
  }

  test(`a ${kind} that is shown not to have committed can fail for certain`, async (t) => {
    const { proxy, bank, move } = await setUp(t);
    void onceAtCommand(proxy, /COMMIT|TRANSFER/, cut);
    await t.throwsAsync(call(bank, { ...move, amount: 20_000 }), { instanceOf: InsufficientFundsError });
  });

  test(`a ${kind} that is cancelled while it commits reports the commit`, async (t) => {
    const { proxy, bank, move, moved } = await setUp(t);
    const controller = new AbortController();
    void onceAtReply(proxy, /COMMIT OK/, (line, link) => {
      controller.abort();
      link.toClient(line);
    });
    t.is(await call(bank, move, { signal: controller.signal }), undefined);
    t.is(await moved(), 10);
  });

  test(`a ${kind} that is cancelled and hears nothing of its commit is in doubt`, async (t) => {
    const { proxy, bank, move } = await setUp(t);
    const controller = new AbortController();
    void onceAtReply(proxy, /COMMIT OK/, () => {
      proxy.onReply = () => undefined;
      controller.abort();
    });
    await t.throwsAsync(call(bank, move, { signal: controller.signal }), { instanceOf: UnknownOutcomeError });
    proxy.cutAll();
  });
}

test('with no id, a transaction cut before its COMMIT is simply run again', async (t) => {
  const { proxy, bank, move, moved } = await setUp(t);
  void onceAtReply(proxy, /^@[1-9]\d* OK/, cut);
  await CALLS.transaction(bank, { ...move, id: undefined });
  const noticed = gate();
  let runs = 0;
  await bank.transaction(async (tx) => {
    await tx.deposit(move.to, 1);
    if (++runs > 1) return;
    proxy.cutAll();
    await bank.snapshot(noticed.open);
  });
  t.is(runs, 2);
  t.is(await moved(), 11);
});

test('a COMMIT that arrives late is waited for, not repeated', async (t) => {
  const { proxy, bank, move, moved } = await setUp(t);
  // A retry has about the age of the first attempt. If it came out older, it would wound and not wait.
  proxy.onCommand = (line, link) => link.toServer(line.replace(/ RETRY \d+/, ''));
  const held = onceAtCommand(proxy, /COMMIT/, (line, link) => link.cutClient());
  const waiting = onceAtReply(proxy, /WAITING/, () => undefined);
  const result = CALLS.transaction(bank, move);
  const [{ line, link }] = await Promise.all([held, waiting]);
  link.toServer(line);
  t.is(await result, ALREADY_DONE);
  t.is(await moved(), 10);
});

test('a TRANSFER that may yet arrive keeps an overflow from being certain', async (t) => {
  const { proxy, bank, direct, move, moved } = await setUp(t);
  const filling = 2n ** 63n - 2n;
  await fund(direct, { [move.to]: filling });
  const held = onceAtCommand(proxy, /TRANSFER/, (line, link) => link.cutClient());
  const error = await t.throwsAsync(bank.transfer(move), { instanceOf: UnknownOutcomeError });
  t.is(error.cause.code, 'overflow');
  await direct.transaction((tx) => tx.withdraw(move.to, filling));
  const { line, link } = await held;
  link.toServer(line);
  await once(link.server, 'data');
  t.is(await moved(), 10);
});

test("the value of a run in doubt is not given out, since the commit may be another client's", async (t) => {
  const { proxy, bank, direct, move } = await setUp(t);
  const lost = onceAtCommand(proxy, /COMMIT/, (line, link) => {
    proxy.open = false;
    link.cut();
  });
  const mine = bank.transaction((tx) => tx.deposit(move.to, 1).then(() => 'mine'), { id: move.id });
  await lost;
  await direct.transaction((tx) => tx.deposit(move.to, 100), { id: move.id });
  proxy.open = true;
  t.is(await mine, ALREADY_DONE);
  t.deepEqual(await balances(direct, move.to), [101n]);
});

test('a coordinator that falls silent is noticed', async (t) => {
  const { proxy, bank, move, moved } = await setUp(t, { silenceMs: 500, patienceMs: 60_000 });
  void onceAtReply(proxy, /COMMIT OK/, (line, link) => (link.toClient = () => undefined));
  const retries = [];
  t.is(await bank.transfer(move, { onRetry: ({ error }) => retries.push(error) }), ALREADY_DONE);
  t.true(retries[0] instanceof UnavailableError);
  t.regex(retries[0].message, /stopped answering/);
  t.is(await moved(), 10);
});
