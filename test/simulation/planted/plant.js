import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { join } from 'node:path';

export const DIST = fileURLToPath(new URL('../../../dist', import.meta.url));

/** The text of a bug's file with the bug in it. Throws if the engine has moved on from the patch. */
export function plant({ title, file, original, faulty }) {
  const pattern = original.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&').replaceAll(' ', '\\s+');
  const parts = readFileSync(join(DIST, file), 'utf8').split(new RegExp(pattern));
  if (parts.length === 2) return parts.join(faulty);
  throw new Error(
    `"${title}" needs ${original} once in dist/${file}, but it is there ${parts.length - 1} times: update test/simulation/planted/bugs.js`,
  );
}
