import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** The full path of a program on PATH, or undefined. */
export function findProgram(name) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/**
 * Wraps ava's `test` (or `test.serial`) for tests that need something of the machine.
 * Without it they are skipped, and their titles say why. In CI they fail instead.
 */
export function needing(test, what, present) {
  if (present) return test;
  if (process.env.CI) return (title) => test(title, (t) => t.fail(`CI must provide ${what}`));
  return (title) => test.skip(`${title} (skipped: needs ${what})`, () => {});
}
