import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { DEFAULT, EVERY_LAYOUT } from './layouts.js';
import { valueOf, withConnection } from './load/connection.js';
import { Ledger } from './load/ledger.js';
import { runLoad } from './load/load.js';
import { freePorts, makeFolder, removeFolder, startDaemon } from './machine/scratch.js';
import { cpuSeconds, megabytes } from './machine/usage.js';

export const MAIN = fileURLToPath(new URL('../dist/main.js', import.meta.url));
const BRANCHES = ['A', 'B', 'C', 'D', 'E'];
const START_SECONDS = 60;

/** Branches started from the command line as a user would start them. */
class Cluster {
  #daemons = [];
  #commands;

  constructor(branches, ports, settings) {
    const { accounts = 0, processes = false, layout = DEFAULT, flags = [], main = MAIN, secret } = settings;
    this.folder = makeFolder();
    this.config = join(this.folder, 'config.txt');
    this.addresses = Object.fromEntries(
      branches.map((name, i) => [name, { host: '127.0.0.1', port: ports[i], secret }]),
    );
    this.ledger = new Ledger(this.addresses, accounts);
    writeConfig(this.config, this.addresses);

    const data = (this.data = join(this.folder, 'data'));
    const options = ['--config', this.config, '--print-balances', 'none', '--data', data, ...flags];
    const modes = () =>
      processes
        ? branches.map((name) => ['--branch', name])
        : [['--all-branches', ...EVERY_LAYOUT[this.layout]]];
    this.layout = layout;
    this.#commands = () => modes().map((mode) => [main, ...mode, ...options]);
  }

  /** Gives the seconds until every branch answers and is linked to every other. */
  async start() {
    const began = performance.now();
    this.#daemons = this.#commands().map((args) => startDaemon(process.execPath, args));
    for (const address of Object.values(this.addresses)) await this.#awaitLinks(address, began);
    return (performance.now() - began) / 1000;
  }

  /** Moves a branch to a process and a folder of its own. Gives the seconds until it is linked there. */
  async takeOver(branch) {
    const began = performance.now();
    const [port] = await freePorts(1);
    const address = { ...this.addresses[branch], port };
    const [config, data] = ['txt', 'data'].map((ending) => join(this.folder, `${port}.${ending}`));
    writeConfig(config, { ...this.addresses, [branch]: address });
    const options = ['--config', config, '--print-balances', 'none', '--data', data];
    this.#daemons.push(startDaemon(process.execPath, [MAIN, '--branch', branch, '--take-over', ...options]));
    await this.#awaitLinks(address, began);
    this.addresses[branch] = address;
    return (performance.now() - began) / 1000;
  }

  async #awaitLinks(address, began) {
    while (!(await isLinked(address))) {
      this.checkAlive();
      if (performance.now() - began > START_SECONDS * 1000) throw new Error('the branches did not start');
      await sleep(10);
    }
  }

  async stop(signal = 'SIGTERM') {
    await Promise.all(this.#daemons.map((daemon) => daemon.stop(signal)));
  }

  async restart(layout) {
    await this.stop();
    this.layout = layout;
    await this.start();
  }

  /** As `start`, after a kill. The kill ends the load with an error; any earlier error is a real one. */
  async restartUnderLoad(plan, seconds) {
    let killed;
    const killWhenDue = (progress) => {
      if (progress.seconds >= seconds) killed ??= this.stop('SIGKILL');
    };
    await this.load({ ...plan, seconds: seconds + 2 }, killWhenDue).catch((error) => {
      if (!killed) throw error;
    });
    await killed;
    return this.start();
  }

  cpuSeconds() {
    return cpuSeconds(this.#daemons.map(({ pid }) => pid));
  }

  megabytes() {
    return megabytes(this.#daemons.map(({ pid }) => pid));
  }

  /** Throws, with the end of its log, if a server has stopped. */
  checkAlive() {
    for (const daemon of this.#daemons) daemon.checkAlive();
  }

  async warmUp(plan, seconds) {
    if (seconds > 0) await this.load({ ...plan, seconds });
  }

  /** As `runLoad`, adding the server's `cpu` (microseconds for each commit) and its `megabytes` at the end. */
  async load(plan, onProgress) {
    let cpuBefore;
    const result = await runLoad(
      { ...plan, addresses: this.addresses, accounts: plan.among ?? this.ledger.size },
      (progress) => {
        cpuBefore ??= this.cpuSeconds();
        onProgress?.(progress);
      },
    );
    return {
      ...result,
      cpu: ((this.cpuSeconds() - cpuBefore) * 1e6) / result.commits,
      megabytes: this.megabytes(),
    };
  }
}

function writeConfig(file, addresses) {
  const lines = Object.entries(addresses).map(([name, { host, port }]) => `${name} ${host} ${port}\n`);
  writeFileSync(file, lines.join(''));
}

async function isLinked(address) {
  const reply = await withConnection(address, (ask) => ask('STATUS')).catch(() => undefined);
  const links = reply && valueOf(reply).engine?.links;
  return Boolean(links) && Object.values(links).every(Boolean);
}

/**
 * Runs `work(cluster)` on a new cluster with `accounts` open, then checks the total of all balances.
 * The other settings are `branches`, `processes` or a `layout`, more `flags`, another build's `main`, the
 * `secret` that those flags ask for, and
 * `audit: false` for work that adds money. `fill(cluster)` makes the data folder, with the accounts in it.
 */
export async function withCluster(settings, work) {
  const { branches = BRANCHES } = settings;
  const cluster = new Cluster(branches, await freePorts(branches.length), settings);
  try {
    await settings.fill?.(cluster);
    cluster.startSeconds = await cluster.start();
    if (settings.fill === undefined) await cluster.ledger.open();
    const result = await work(cluster);
    if (settings.audit ?? true) await cluster.ledger.audit();
    return result;
  } finally {
    await cluster.stop();
    removeFolder(cluster.folder);
  }
}
