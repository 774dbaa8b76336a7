import { setImmediate as nextTurn } from 'node:timers/promises';
import test from 'ava';
import { TurnLoop } from '../../../dist/workers/runtime/turn-loop.js';

/** A loop whose engine is the list of what has happened to it. */
function recordingLoop(entitled = () => true) {
  const events = [];
  const steps = { entitled, endTurn: () => events.push('turn'), fail: ({ message }) => events.push(message) };
  const loop = new TurnLoop(events, steps);
  return { events, loop, give: (input) => loop.feed((engine) => engine.push(input)) };
}

test('inputs at hand share one turn, and no turn comes without input', async (t) => {
  const { events, give } = recordingLoop();
  give('a');
  give('b');
  await nextTurn();
  await nextTurn();
  t.deepEqual(events, ['a', 'b', 'turn']);
});

test('an engine that has thrown gets nothing more, and its turn is not sent', async (t) => {
  const { events, loop, give } = recordingLoop();
  loop.feed(() => {
    throw new Error('damaged');
  });
  give('later');
  await nextTurn();
  t.deepEqual(events, ['damaged']);
});

test('an engine that has missed an input for want of a lease never gets another', async (t) => {
  const answers = [true, false, true, true];
  const { events, give } = recordingLoop(() => answers.shift());
  ['a', 'b', 'c'].forEach(give);
  await nextTurn();
  t.deepEqual(events, ['a']);
});
