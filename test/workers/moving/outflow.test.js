import { statfsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { SpooledOutflow } from '../../../dist/workers/moving/outflow.js';
import { scratch } from '../../support/scratch.js';

test('a spool that would fill the disk ends the move, and lets the branch go at once', (t) => {
  const { folder } = scratch(t);
  const events = [];
  let keep;
  const storage = {
    tap: (tap) => ((keep = tap), { close: () => events.push('thawed') }),
    untap: () => events.push('untapped'),
  };
  const outflow = new SpooledOutflow(storage, join(folder, 'spool'));
  keep(Buffer.from('abc'));
  t.deepEqual(outflow.records(), { bytes: Buffer.from('abc'), left: 0 });
  const { bavail, bsize } = statfsSync(folder);
  keep({ length: (bavail * bsize) / 2 });
  t.deepEqual(events, ['untapped', 'thawed']);
  t.throws(() => outflow.records(), { message: /has fallen too far behind/ });
  t.notThrows(() => outflow.close());
});
