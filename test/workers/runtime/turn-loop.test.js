import { setImmediate as nextTurn } from 'node:timers/promises';
import test from 'ava';
import { TurnLoop } from '../../../dist/workers/runtime/turn-loop.js';

function standStill(t) {
  const now = performance.now();
  performance.now = () => now;
  t.teardown(() => delete performance.now);
}

/** A loop with branches A and B. `once` maps a step, such as 'A sync', to what happens when it first comes. */
function recordingLoop(t, once = {}) {
  const loop = new TurnLoop();
  const events = [];
  const [a] = ['A', 'B'].map((name) => {
    const step = (verb) => () => {
      const event = `${name} ${verb}`;
      events.push(event);
      if (events.indexOf(event) === events.length - 1) once[event]?.();
    };
    const load = { underWay: 0, awaitingSync: 0 };
    const taker = { load, endTurn: step('end'), send: step('send'), sync: step('sync'), tick() {} };
    loop.join(taker);
    t.teardown(() => loop.leave(taker));
    return taker;
  });
  /** Wakes the loop, and gives the steps of the turn that follows. */
  const turn = async () => {
    loop.wake();
    await nextTurn();
    return events.join(', ');
  };
  return { loop, a, events, turn };
}

test.serial('inputs at hand share one turn, and its output leaves before the sync', async (t) => {
  const { loop, turn } = recordingLoop(t);
  loop.wake();
  t.is(await turn(), 'A end, B end, A send, B send, A sync, B sync');
});

test.serial('messages between branches, and the answers to them, arrive before the turn ends', async (t) => {
  const post = (message) => loop.post(() => events.push(message));
  const { loop, events, turn } = recordingLoop(t, { 'B end': () => post('answer') });
  post('first');
  post('second');
  t.is(await turn(), 'first, second, A end, B end, answer, A end, B end, A send, B send, A sync, B sync');
});

for (const step of ['send', 'sync']) {
  test.serial(`input that a ${step} sets free gets a turn without waiting for a tick`, async (t) => {
    const { loop, events, turn } = recordingLoop(t, { [`A ${step}`]: () => loop.wake() });
    await turn();
    await nextTurn();
    t.is(events.filter((event) => event === 'A end').length, 2);
  });
}

test.serial('soon after a sync, the next one waits for a turn that has no input', async (t) => {
  const { loop, a, turn, events } = recordingLoop(t);
  a.load.awaitingSync = 1;
  standStill(t);
  loop.synced();
  t.is(await turn(), 'A end, B end, A send, B send');
  await nextTurn();
  t.deepEqual(events.slice(-2), ['A sync', 'B sync']);
});

test.serial('a branch that leaves in the middle of a turn costs the others nothing', async (t) => {
  const { loop, a, turn } = recordingLoop(t, { 'A end': () => loop.leave(a) });
  t.is(await turn(), 'A end, B end, B send, B sync');
});
