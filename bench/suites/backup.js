// A large ledger is backed up while payments go on, and that backup is restored and audited.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MAIN, withCluster } from '../cluster.js';
import { PAYMENTS } from '../load/load.js';
import { writeMadeUpBackup } from '../load/made-up-backup.js';
import { cpuSeconds, megabytes } from '../machine/usage.js';
import { figure, median } from '../report/figures.js';
import { note, printTable } from '../report/table.js';

/** Light enough to leave the backup a share of a small machine. */
const LOAD = { ...PAYMENTS, sessions: 50 };
const SAMPLE_MILLISECONDS = 500;

export async function run({ transfers, seconds, flags }) {
  const fill = async ({ folder, ledger, data }) => {
    const file = join(folder, 'made-up.backup');
    note(`making up ${figure(transfers)} transfers`);
    await writeMadeUpBackup(file, ledger, transfers);
    await command(['restore', file, '--data', data]);
    rmSync(file);
  };
  await withCluster({ accounts: LOAD.accounts, flags, fill }, async (cluster) => {
    const { config, data, folder } = cluster;
    const file = join(folder, 'bank.backup');
    const load = () => cluster.load({ ...LOAD, seconds });
    const before = await load();
    const during = [];
    let [saving, serverPeak] = [true, 0];
    const sample = () => (serverPeak = Math.max(serverPeak, cluster.megabytes()));
    const [backup] = await Promise.all([
      command(['backup', file, '--config', config], sample).finally(() => (saving = false)),
      (async () => {
        while (saving) during.push(await load());
      })(),
    ]);
    await cluster.stop();
    rmSync(data, { recursive: true });
    const restore = await command(['restore', file, '--data', data]);
    const dataBytes = readdirSync(data).reduce((sum, name) => sum + statSync(join(data, name)).size, 0);
    await cluster.start();
    const cells = (step, bytes) => [step.seconds, step.cpu, step.peak, bytes / 2 ** 20].map(figure);
    printTable(
      [`${figure(transfers)} transfers`, 'seconds', 'CPU seconds', 'peak memory, MiB', 'written, MiB'],
      [
        ['backup', ...cells(backup, statSync(file).size)],
        ['restore', ...cells(restore, dataBytes)],
      ],
    );
    const [rate, p99] = ['rate', 'p99'].map((field) => median(during.map((each) => each[field])));
    printTable(
      ['payments', 'commits/s', 'p99, ms', "servers' memory, MiB"],
      [
        ['before the backup', ...[before.rate, before.p99, before.megabytes].map(figure)],
        ['during it', ...[rate, p99, serverPeak].map(figure)],
      ],
    );
  });
}

/** Runs `branchline …` with its output on standard error, and samples what it uses. */
async function command(args, onSample = () => {}) {
  const began = performance.now();
  const child = spawn(process.execPath, [MAIN, ...args], { stdio: ['ignore', 2, 2] });
  const stop = () => child.kill();
  const used = { cpu: 0, peak: 0 };
  const sampler = setInterval(() => {
    used.cpu = Math.max(used.cpu, cpuSeconds([child.pid]));
    used.peak = Math.max(used.peak, megabytes([child.pid]));
    onSample();
  }, SAMPLE_MILLISECONDS);
  process.once('exit', stop);
  const [code] = await once(child, 'close');
  process.off('exit', stop);
  clearInterval(sampler);
  if (code !== 0) throw new Error(`branchline ${args[0]} exited with ${code}`);
  return { ...used, seconds: (performance.now() - began) / 1000 };
}
