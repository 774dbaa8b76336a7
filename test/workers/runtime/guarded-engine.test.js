import test from 'ava';
import { GuardedEngine } from '../../../dist/workers/runtime/guarded-engine.js';

/** An engine that is the list of what has happened to it. */
function recordingEngine(entitled = () => true) {
  const events = [];
  const guarded = new GuardedEngine(events, entitled, ({ message }) => events.push(message));
  return { events, guarded, give: (input) => guarded.run((engine) => engine.push(input)) };
}

test('an engine that has thrown gets nothing more', (t) => {
  const { events, guarded, give } = recordingEngine();
  guarded.run(() => {
    throw new Error('damaged');
  });
  give('later');
  t.deepEqual(events, ['damaged']);
});

test('an engine that has missed an input for want of a lease never gets another', (t) => {
  const answers = [true, false, true, true];
  const { events, give } = recordingEngine(() => answers.shift());
  ['a', 'b', 'c'].forEach(give);
  t.deepEqual(events, ['a']);
});
