// The gateway is a process of its own, on the same cores as the cluster and the callers.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MAIN, withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { LAYOUTS } from '../layouts.js';
import { PAYMENTS } from '../load/load.js';
import { freePorts, makeFolder, startDaemon } from '../machine/scratch.js';
import { figure, percent, times } from '../report/figures.js';
import { atLeast, atMost, printTable, VERDICT } from '../report/table.js';

/** Each has the share of the library's rate that HTTP should reach. */
const WORKS = [
  ['ten callers', { ...PAYMENTS, sessions: 10 }, 0.4],
  ['lists of 1,000', { ...PAYMENTS, command: 'transfers' }, 0.5],
];

export async function run({ rounds, seconds, warmUp, flags }) {
  const { secret, key, access } = makeAccess();
  const [overHttp, withKey] = [[], []];
  for (const layout of Object.keys(LAYOUTS)) {
    const settings = { accounts: PAYMENTS.accounts, layout, secret, flags: [...access, ...flags] };
    await withCluster(settings, (cluster) =>
      withGateway(cluster, async (api) => {
        for (const [name, plan, target] of WORKS) {
          await cluster.warmUp({ ...plan, api, secret }, warmUp);
          const load = (way) => () => cluster.load({ ...plan, ...way, seconds, warmUp: Math.min(warmUp, 1) });
          const { library, keyed, http } = await inTurn(rounds, {
            library: load({ library: true, secret }),
            keyed: load({ library: true, secret: key }),
            http: load({ api, secret }),
          });
          const start = [layout, name, figure(library.rate)];
          overHttp.push([...start, figure(http.rate), ...atLeast(http.ratio, target, times)]);
          withKey.push([...start, figure(keyed.rate), ...atMost(1 - keyed.ratio, 0.05, percent)]);
        }
      }),
    );
  }
  printTable(['layout', 'work', 'library', 'HTTP', ...VERDICT], overHttp);
  printTable(['layout', 'work', 'the secret', 'a key', ...VERDICT], withKey);
}

/** The key is a limited one, whose prefixes cover the numbered accounts and their random ids. */
function makeAccess() {
  const folder = makeFolder();
  const [secret, secretFile, keysFile] = [randomUUID(), join(folder, 'secret'), join(folder, 'keys.json')];
  writeFileSync(secretFile, secret);
  const prefixes = [...'0123456789abcdef'].flatMap((prefix) => ['--accounts', prefix]);
  const add = [MAIN, 'keys', 'add', 'bench', '--file', keysFile, '--can', 'pay', ...prefixes];
  const key = execFileSync(process.execPath, add, { encoding: 'utf8' }).trim();
  return { secret, key, access: ['--secret-file', secretFile, '--keys-file', keysFile] };
}

async function withGateway({ config }, work) {
  const [port] = await freePorts(1);
  const api = `http://127.0.0.1:${port}`;
  const gateway = startDaemon(process.execPath, [MAIN, 'api', '--port', `${port}`, '--config', config]);
  try {
    while (!(await fetch(`${api}/health`).catch(() => undefined))?.ok) {
      gateway.checkAlive();
      await sleep(50);
    }
    return await work(api);
  } finally {
    await gateway.stop('SIGTERM');
  }
}
