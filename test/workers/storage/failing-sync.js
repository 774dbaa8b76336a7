import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findProgram, needing } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';

export const withCompiler = (test) =>
  needing(test, 'Linux and a C compiler', process.platform === 'linux' && findProgram('cc') !== undefined);

/** An environment for a server, in which `failNext` fails one sync of a file whose path matches the pattern. */
export function failingSync(t, SYNC_PATTERN) {
  const { folder } = scratch(t);
  const [LD_PRELOAD, SYNC_TRIGGER] = [join(folder, 'failing-sync.so'), join(folder, 'trigger')];
  const source = fileURLToPath(new URL('failing-sync.c', import.meta.url));
  execFileSync('cc', ['-shared', '-fPIC', '-o', LD_PRELOAD, source]);
  return { env: { LD_PRELOAD, SYNC_TRIGGER, SYNC_PATTERN }, failNext: () => writeFileSync(SYNC_TRIGGER, '') };
}
