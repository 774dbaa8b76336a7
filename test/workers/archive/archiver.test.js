import test from 'ava';
import { Archiver } from '../../../dist/workers/archive/archiver.js';
import { emptyOutbox } from '../../../dist/workers/storage/store/outbox.js';

test('a delay shows in the lag, even while the marks are ahead of the wall clock', (t) => {
  const archiver = new Archiver({
    engine: { time: 51e6, watermark: () => undefined },
    storage: { outbox: { state: { ...emptyOutbox(0), archived: 50e6 } } },
    now: () => 1e6,
  });
  for (let second = 0; second <= 6; second++) archiver.tick(1000);
  t.is(archiver.status().lag, 6);
});
