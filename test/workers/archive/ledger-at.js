import { join } from 'node:path';
import { restore } from '../../../dist/workers/command/restore/restore.js';
import { readAudit } from '../../simulation/checker/audit.js';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';

export const QUIET = ['--print-balances', 'none'];

/** Every row of these branches. A restore may store them in another order. */
export async function contentsOf(cluster, branches = cluster.branches, replica = 1) {
  const wire = await cluster.connect(branches[0], replica);
  const audit = await until(() => readAudit((line) => wire.ask(line), branches));
  return branches.flatMap((branch) => audit[branch].map((row) => JSON.stringify([branch, ...row]))).sort();
}

/** A millisecond that is after all commits so far, and before any that follow. */
export async function moment(cluster, branch = cluster.branches[0]) {
  // After a start, a branch's clock may be a second ahead of the wall.
  const wire = await cluster.connect(branch);
  const [, page] = await wire.run('BEGIN READONLY', `DUMP ${branch} LIMIT 1`, 'COMMIT');
  const millisecond = Math.floor(JSON.parse(page.slice(page.indexOf('{'))).time / 1000);
  await until(() => Date.now() > millisecond);
  return millisecond;
}

/** Resolves once the archives of these branches have come past the present. */
export function archived(cluster, branches = cluster.branches) {
  const now = Date.now() * 1000 + 2000;
  const hasCome = async (branch) => {
    const engine = await cluster.engine(branch);
    return engine.now - engine.archive.lag * 1e6 > now;
  };
  return until(async () => (await Promise.all(branches.map(hasCome))).every(Boolean), 'the archive');
}

/** Restores, and serves the result. */
export async function restoredAt(t, file, archive, until, options) {
  const data = join(scratch(t).folder, 'data');
  await restore(file, data, { archive: [archive].flat(), until });
  return clusterFor(t, { data, flags: QUIET, ...options });
}
