import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import test from 'ava';
import { clusterFor } from '../../support/cluster.js';
import { MAIN } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';

const GUIDE = readFileSync(new URL('../../../docs/backup.md', import.meta.url), 'utf8');

/** The guide uses the default ports, so the shell's `branchline` adds a config with free ones. */
const PRELUDE = `set -e -o pipefail
branchline() { "$NODE" "$MAIN" "$@" --config "$CONFIG"; }
stop() { if [ -n "$server" ]; then kill "$server"; wait "$server"; fi; server=; }
trap stop EXIT
serve() {
  "$NODE" "$MAIN" "$@" --config "$CONFIG" >/dev/null & server=$!
  for try in $(seq 60); do branchline status >/dev/null && return; done
  exit 1
}
`;

test('the guide undoes a mistake', async (t) => {
  const { configFile } = await clusterFor(t, { start: false });
  const script = GUIDE.split('\n## ')[1]
    .match(/(?<=```sh\n)[^`]+|^Stop the servers/gm)
    .map((step) => step.replace(/^branchline (?=--all-branches)/, 'serve ').replace(/^Stop.*/, 'stop'));
  const { stdout } = await promisify(execFile)('bash', ['-c', PRELUDE + script.join('\n')], {
    cwd: scratch(t).folder,
    env: { ...process.env, NODE: process.execPath, MAIN, CONFIG: configFile },
  });
  t.is(stdout.match(/COMMIT OK/g).length, 3);
  t.regex(stdout, /A\.alice,750\b.*\nB\.bob,250\b.*\nSaved 5 branches/);
});
