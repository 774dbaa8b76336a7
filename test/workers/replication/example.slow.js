import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ava from 'ava';
import { runMain } from '../../support/program.js';
import { until } from '../../support/until.js';
import { needingEtcd } from './etcd.js';

const EXAMPLE = fileURLToPath(new URL('../../../examples/replicated/start.js', import.meta.url));

needingEtcd(ava)('the example brings up a cluster that commits, and leaves nothing behind', async (t) => {
  t.timeout(300_000);
  const example = spawn(process.execPath, [EXAMPLE], { stdio: ['ignore', 'pipe', 'inherit'] });
  t.teardown(() => example.kill());
  let output = '';
  for await (const text of example.stdout.iterator({ destroyOnReturn: false })) {
    output += text;
    if (output.includes('of A leads') && output.includes('of B leads')) break;
  }

  const [, config] = /client --config (.+)/.exec(output);
  const input = 'BEGIN\nDEPOSIT A.x 1\nDEPOSIT B.y 1\nCOMMIT\n';
  const commits = async () =>
    (await runMain(['client', '--config', config], { input })).stdout.includes('COMMIT OK');
  await until(commits, 'a commit');

  example.kill('SIGINT');
  t.deepEqual(await once(example, 'exit'), [0, null]);
  t.false(existsSync(config));
});
