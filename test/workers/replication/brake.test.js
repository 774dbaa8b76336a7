import test from 'ava';
import { Brake } from '../../../dist/workers/replication/brake.js';

const MB = 1e6;
const brakeAt = (crowdedAt, fullAt) => Object.assign(new Brake(), { crowdedAt, fullAt });

test('appends are slowed only between crowded and full, and never for more than a second', (t) => {
  const brake = brakeAt(50 * MB, 100 * MB);
  t.is(brake.pause(49 * MB, MB, 0), 0);
  t.is(brake.pause(50 * MB, MB, 0), 20);
  t.is(brake.pause(50 * MB, 100, 0), 0, 'a read is hardly held up');
  t.is(brake.pause(99 * MB, MB, 60_000), 1000);
  t.is(brake.pause(100 * MB, 100, 60_000), 0, 'only reads are left');
});

test('the room outlasts a wait of ten minutes, and a trim lets the brake off', (t) => {
  const brake = brakeAt(50 * MB, 100 * MB);
  let total = 0;
  let now = 0;
  for (; now < 600_000; total += 10_000) now += 1 + brake.pause(total, 10_000, now);
  t.true(total < 100 * MB);
  Object.assign(brake, { crowdedAt: total + MB, fullAt: total + 51 * MB });
  t.is(brake.pause(total, MB, now), 0);
  t.is(brake.pause(total + MB, MB, now), 20);
});
