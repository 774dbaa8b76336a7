import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';

const PROGRAM = fileURLToPath(new URL('under-fake-timers.js', import.meta.url));

for (const order of ['before', 'after']) {
  test(`the library keeps real time under timers that were faked ${order} it was loaded`, async (t) => {
    const { stdout } = await promisify(execFile)(process.execPath, [PROGRAM, order], { timeout: 60_000 });
    t.deepEqual(stdout.trimEnd().split('\n'), ['1n', 'deadline', 'change', 'unavailable']);
  });
}
