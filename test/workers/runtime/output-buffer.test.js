import test from 'ava';
import { OutputBuffer } from '../../../dist/workers/runtime/output-buffer.js';

test('a buffer whose reader is stuck holds a bounded backlog, and carries on when it wakes', async (t) => {
  const delivered = [];
  let wake;
  const awake = new Promise((resolve) => (wake = resolve));
  const buffer = new OutputBuffer((text) => awake.then(() => void delivered.push(text)));
  for (let count = 0; count < 10_000; count++) await buffer.write('x'.repeat(10_000));
  wake();
  await buffer.drained();
  t.true(delivered.join('').length < 5_000_000);
  buffer.write('later');
  await buffer.drained();
  t.is(delivered.at(-1), 'later');
});
