import test from 'ava';
import { timeFlag } from '../../../dist/client/operator/time-flag.js';
import { runMain } from '../../support/program.js';

const read = (edge, text) => new Date(timeFlag('at', edge, '').coerce(text)).toISOString();

test('a day or a month is all of it, in UTC', (t) => {
  t.is(read('start', '2026-11-30'), '2026-11-30T00:00:00.000Z');
  t.is(read('end', '2026-11-30'), '2026-11-30T23:59:59.999Z');
  t.is(read('start', '2028-02'), '2028-02-01T00:00:00.000Z');
  t.is(read('end', '2028-02'), '2028-02-29T23:59:59.999Z');
  t.is(read('end', '2026-12'), '2026-12-31T23:59:59.999Z');
});

test('an instant may be written as date, git and PostgreSQL print it', (t) => {
  for (const text of [
    '2026-11-30T17:00:00.000Z',
    '2026-11-30t17:00z',
    '2026-11-30 17:00 UTC',
    '2026-11-30 18:00:00+01',
    '2026-11-30 12:00:00 -0500',
    '2026-11-30T22:30:00,000999999+05:30',
  ]) {
    t.is(read('end', text), '2026-11-30T17:00:00.000Z', text);
  }
});

test('a time that is in doubt is wrong usage', async (t) => {
  for (const text of ['', '1/2/2026', '2026-02-30', '2026-13', '2026', 'yesterday', '2026-11-30T25:00Z']) {
    t.throws(() => read('end', text), { message: /^--at ".*" is not a date or time, like/ }, text);
  }
  const { code, stderr } = await runMain(['export', '--at', '2026-11-30 17:00']);
  t.is(code, 2);
  t.regex(stderr, /--at "2026-11-30 17:00" has no offset; add Z for UTC/);
});
