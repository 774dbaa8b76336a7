import test from 'ava';
import { BUGS } from './planted/bugs.js';
import { hunt } from './planted/hunt.js';
import { plant } from './planted/plant.js';

test('every planted bug still applies to the engine', (t) => {
  for (const bug of BUGS.flatMap((each) => [each, each.also ?? []].flat())) t.notThrows(() => plant(bug));
});

test('a patch that no longer applies is an error', (t) => {
  t.throws(() => plant({ ...BUGS[0], original: 'no such text' }), { message: /is there 0 times/ });
});

test('the simulator and the exhaustive check both catch a YES sent before its sync', async (t) => {
  const { simulated, explored } = await hunt(BUGS[0], { seeds: 600, explore: true });
  t.truthy(simulated, 'one of the seeds that pass without the bug fails with it');
  t.regex(explored.message, /^split commit/);
});
