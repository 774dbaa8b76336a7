import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import test from 'ava';
import { findProgram, needing } from '../../support/needs.js';
import { MAIN, runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';

test('piped, demo prints only replies and leaves nothing behind', async (t) => {
  const { folder } = scratch(t);
  const input = 'BEGIN\nDEPOSIT A.x 10\nDEPOSIT E.y 5\nCOMMIT\nTRANSFER A.x E.y 11\n';
  const result = await runMain(['demo'], { input, cwd: folder, env: { TMPDIR: folder } });
  t.deepEqual(result, { code: 0, stdout: 'OK\nOK\nOK\nCOMMIT OK\nABORTED\n', stderr: '' });
  t.deepEqual(readdirSync(folder), []);
});

test('the tour ends well with no terminal and no input', async (t) => {
  const { code, stdout, stderr } = await runMain(['demo', '--tour'], { input: '' });
  t.deepEqual({ code, stderr }, { code: 0, stderr: '' });
  t.regex(stdout, /DEPOSIT B\.bob 30 +-> OK\n +COMMIT +-> COMMIT OK\n/);
  t.regex(stdout, /COMMIT +-> ABORTED\s+\(B\.bob would end below zero/);
  t.regex(stdout, /younger: DEPOSIT A\.alice 5 +-> \(waits for A\.alice\)/);
  t.regex(stdout, /younger: +-> ABORTED\s+\(wounded .* B\.bob\)/);
  t.regex(stdout, /A\.alice = 60\n.*B\.bob = 40\n/);
});

test('under another wait policy, the tour tells and shows that one', async (t) => {
  const { stdout } = await runMain(['demo', '--tour', '--wait-policy', 'wait-die'], { input: '' });
  t.regex(stdout, /the younger gives up[^]*younger: DEPOSIT A\.alice 5 +-> ABORTED[^]*A\.alice = 60/);
});

// util-linux's `script` gives a command a terminal.
const withTerminal = needing(
  test,
  'script from util-linux',
  process.platform === 'linux' && findProgram('script'),
);

withTerminal('at a terminal it prompts, completes, recalls and explains', async (t) => {
  const env = { ...process.env, TERM: 'xterm', NODE: process.execPath, MAIN };
  const child = spawn('script', ['-qec', 'stty cols 120; exec "$NODE" "$MAIN" demo --tour', '/dev/null'], {
    env,
  });
  t.teardown(() => child.kill());
  const closed = once(child, 'close');
  let screen = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (screen += text));
  const type = async (keys, expected) => {
    screen = '';
    child.stdin.write(keys);
    await until(() => expected.test(stripVTControlCharacters(screen)), String(expected));
  };
  await type('', /http:\/\/127\.0\.0\.1:\d+[^]*branchline> /);
  await type('help\r', /TRANSFER A\.foo/);
  await type('BALANCE A.alice\r', /BALANCE was ignored/);
  await type('BEGIN\r', /OK/);
  await type('\x1b[A\x1b[A\r', /A\.alice = 60/);
  await type('withd', /withd/);
  await type('\t', /raw/);
  await type('A.alice 61\rCOMMIT\r', /ABORTED[^]*A\.alice would end below zero/);
  await type('DO HOLD A.alice tab 5; CAPTURE A.alice tab B.bob 6\r', /hold on A\.alice is for less/);
  await type('ACCOUNTS A\r', /type BEGIN READONLY/);
  await type('BALANCE A.alice AT 2026-11-30T23:59:59Z\r', /type BEGIN READONLY/);
  await type('BEGIN\rHELP deposit\rBALANCE A.alice\r', /creates the account[^]*A\.alice = 60/);
  await type('DEPOSIT A.alice ten\r', /ERROR bad-amount[^]*the transaction has ended/);
  await type('DO VOID A.alice none\r', /ERROR in-transaction[^]*needs its ABORT/);
  await type('ABORT\r', /ABORT closed the failed transaction/);
  await type('ABORT\r', /ABORT was ignored/);
  await type('OOPS\rPING\r', /ERROR unknown-verb[^(]*OK/);
  child.stdin.write('\x04');
  t.deepEqual(await closed, [1, null], 'an ERROR was printed');
});
