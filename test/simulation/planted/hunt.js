import { cp, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Piscina } from 'piscina';
import { SMALL_CASES } from '../exhaustive/cases.js';
import { DIST, plant } from './plant.js';

const task = (path) => ({ filename: new URL(path, import.meta.url).href });

/**
 * Copies the build, plants the bug there if one is given, and runs the checks on the copy. Gives
 * the first seed that fails and, if asked to `explore`, the first small case that does.
 */
export async function hunt(bug, { seeds, explore }) {
  const copy = await mkdtemp(join(tmpdir(), 'branchline-planted-'));
  const pool = new Piscina({
    minThreads: 1,
    maxThreads: 1,
    resourceLimits: { maxYoungGenerationSizeMb: 96 },
    env: { BRANCHLINE_DIST: copy },
  });
  try {
    for (const part of ['protocol', 'workers'])
      await cp(join(DIST, part), join(copy, part), { recursive: true });
    await writeFile(join(copy, 'package.json'), '{ "type": "module" }');
    // With the engine's own assertions silenced, it is the checks that must notice.
    await writeFile(join(copy, 'workers/engine/state/assert.js'), 'export function assert() {}');
    for (let change = bug; change !== undefined; change = change.also)
      await writeFile(join(copy, change.file), plant(change));
    const { failures } = await pool.run({ first: 1, count: seeds, mostFailures: 1 }, task('../run-seeds.js'));
    return { simulated: failures[0], explored: explore ? await firstFailingCase(pool) : undefined };
  } finally {
    await pool.destroy();
    await rm(copy, { recursive: true });
  }
}

async function firstFailingCase(pool) {
  for (const { title } of SMALL_CASES) {
    const { failure } = await pool.run(title, task('../exhaustive/search-case.js'));
    if (failure !== undefined) return { title, message: failure };
  }
  return undefined;
}
