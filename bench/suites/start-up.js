import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { MAIN, withCluster } from '../cluster.js';
import { ONE_THREAD } from '../layouts.js';
import { median, percent, repeat, withUnit } from '../report/figures.js';
import { atMost, printTable, VERDICT } from '../report/table.js';

const SCRIPT = 'BEGIN\nWITHDRAW A.0 1\nDEPOSIT B.1 1\nCOMMIT\n';
const REPLIES = 'OK\nOK\nOK\nCOMMIT OK\n';
/** "No noticeable CPU", as a share of one core. */
const IDLE_TARGET = 0.02;

export async function run({ rounds, seconds, flags }) {
  const starts = async (settings) =>
    median(
      await repeat(rounds, () => withCluster({ ...settings, flags }, (cluster) => cluster.startSeconds)),
    );
  const threads = await starts({});
  const oneThread = await starts({ layout: ONE_THREAD });
  const processes = await starts({ processes: true });
  const { client, idle } = await withCluster({ accounts: 2, flags }, async (cluster) => ({
    client: median(await repeat(rounds, () => timeClient(cluster))),
    idle: await idleShare(cluster, seconds),
  }));
  printTable(
    ['', ...VERDICT],
    [
      ['five branches ready and linked, default', ...atMost(threads, 1, withUnit('s'))],
      [`the same, ${ONE_THREAD}`, ...atMost(oneThread, 0.5, withUnit('s'))],
      ['the same, as processes', ...atMost(processes, 1, withUnit('s'))],
      ['a piped client runs one transfer', ...atMost(client, 250, withUnit('ms'))],
      ['CPU of an idle cluster, of one core', ...atMost(idle, IDLE_TARGET, percent)],
    ],
  );
}

function timeClient({ config }) {
  const began = performance.now();
  const replies = execFileSync(process.execPath, [MAIN, 'client', '--config', config], {
    input: SCRIPT,
    encoding: 'utf8',
  });
  if (replies !== REPLIES) throw new Error(`the client printed ${JSON.stringify(replies)}`);
  return performance.now() - began;
}

async function idleShare(cluster, seconds) {
  await sleep(1000);
  const before = cluster.cpuSeconds();
  await sleep(seconds * 1000);
  return (cluster.cpuSeconds() - before) / seconds;
}
