import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { reservePorts } from './ports.js';
import { Program } from './program.js';
import { until } from './until.js';
import { openWire } from './wire.js';

const STATUS_MILLISECONDS = 5000;

/**
 * Starts real servers on free ports, and resolves once all their branches are linked.
 *
 * - `mode`: 'threads' for one launcher, or 'processes'
 * - `branches`, `host`; `replicas`: how many lines each branch has, as a number or by branch
 * - `data`: false for memory, true for a scratch folder, or a path
 * - `flags`: a list, or a function of branch and replica; `nodeFlags`; `env`
 * - `secret`, `ca`: what `connect` and `status` need to get in
 * - `start`: false to start nothing yet
 */
export async function launchCluster({ branches = ['A', 'B', 'C', 'D', 'E'], replicas = 1, ...options } = {}) {
  const members = branches.flatMap((branch) => {
    const length = typeof replicas === 'number' ? replicas : (replicas[branch] ?? 1);
    return Array.from({ length }, (_, index) => ({ branch, replica: index + 1, replicated: length > 1 }));
  });
  const cluster = new Cluster(branches, members, await reservePorts(members.length), options);
  try {
    if (options.start !== false) await cluster.startAll();
    return cluster;
  } catch (error) {
    await cluster.stop();
    throw error;
  }
}

/** `launchCluster`, stopped when the test ends. */
export async function clusterFor(t, options) {
  const cluster = await launchCluster(options);
  t.teardown(() => cluster.stop());
  return cluster;
}

/** In thread mode every branch names the one launcher, and the branch may be left out. */
class Cluster {
  #options;
  #reservation;
  #programs = new Map();
  #wires = new Set();

  constructor(branches, members, reservation, options) {
    const { host = '127.0.0.1', mode = 'threads' } = options;
    this.#options = options;
    this.#reservation = reservation;
    this.mode = mode;
    this.branches = branches;
    this.members = members.map((member, index) => ({ ...member, host, port: reservation.ports[index] }));
    /** Of each branch's first replica. */
    this.addresses = Object.fromEntries(branches.map((branch) => [branch, this.address(branch)]));
    this.folder = mkdtempSync(join(tmpdir(), 'branchline-'));
    this.configFile = join(this.folder, 'config.txt');
    writeFileSync(
      this.configFile,
      this.members.map(({ branch, port }) => `${branch} ${host} ${port}\n`).join(''),
    );
  }

  address(branch, replica) {
    const { host, port } = this.#member(branch, replica);
    return { host, port };
  }

  /** Single copies share one folder, and each replica has its own. */
  dataFolder(branch, replica = 1) {
    const { data } = this.#options;
    const folder = typeof data === 'string' ? data : join(this.folder, 'data');
    return this.#member(branch, replica).replicated ? join(folder, `${branch}-${replica}`) : folder;
  }

  /** The `Program` that runs, or last ran, this branch. */
  server(branch, replica) {
    return this.#programs.get(this.#programKey(branch, replica));
  }

  /** Starts a server without waiting for it. `extraFlags` override the cluster's own. */
  spawn(branch, replica = 1, extraFlags = []) {
    const { data = false, flags = [], env, nodeFlags } = this.#options;
    const args = [
      ...(this.mode === 'threads' ? ['--all-branches'] : ['--branch', branch]),
      ...(this.#member(branch, replica).replicated ? ['--replica', String(replica)] : []),
      ...(data === false ? ['--memory'] : ['--data', this.dataFolder(branch, replica)]),
      ...['--config', this.configFile],
      ...(typeof flags === 'function' ? flags(branch, replica) : flags),
      ...extraFlags,
    ];
    if (this.server(branch, replica)?.alive)
      throw new Error(`${branch ?? 'the launcher'} is running already`);
    const program = new Program(args, { env, nodeFlags });
    this.#programs.set(this.#programKey(branch, replica), program);
    return program;
  }

  /** Resolves once its port is open. */
  async start(branch, replica, extraFlags) {
    const program = this.spawn(branch, replica, extraFlags);
    await program.ready();
    return program;
  }

  async startAll() {
    if (this.mode === 'threads') await this.start();
    else await Promise.all(this.members.map(({ branch, replica }) => this.start(branch, replica)));
    await this.linked();
  }

  kill(branch, replica) {
    return this.server(branch, replica).kill();
  }

  terminate(branch, replica) {
    return this.server(branch, replica).kill('SIGTERM');
  }

  async restart(branch, replica) {
    await this.kill(branch, replica);
    return this.start(branch, replica);
  }

  pause(branch, replica) {
    this.server(branch, replica).signal('SIGSTOP');
  }

  resume(branch, replica) {
    this.server(branch, replica).signal('SIGCONT');
  }

  /** Removes a stopped replica's folder. */
  wipe(branch, replica) {
    rmSync(this.dataFolder(branch, replica), { recursive: true, force: true });
  }

  async connect(branch, replica) {
    const wire = await openWire(this.address(branch, replica), this.#options);
    this.#wires.add(wire);
    void wire.closed.then(() => this.#wires.delete(wire));
    return wire;
  }

  /** What STATUS says on one port. */
  async status(branch, replica) {
    const wire = await this.connect(branch, replica);
    wire.socket.setTimeout(STATUS_MILLISECONDS, () => wire.close());
    const line = await wire.ask('STATUS');
    wire.close();
    if (!line?.startsWith('STATUS = ')) throw new Error(`STATUS on ${branch} got ${line}`);
    return JSON.parse(line.slice('STATUS = '.length));
  }

  /** The status of the branch's engine, from whichever replica leads. Rejects if none does. */
  engine(branch) {
    const replicas = this.members.filter((member) => member.branch === branch);
    return Promise.any(
      replicas.map(async ({ replica }) => {
        const { engine } = await this.status(branch, replica);
        if (engine === null) throw new Error(`replica ${replica} of ${branch} does not lead`);
        return engine;
      }),
    );
  }

  /** Resolves once these branches are all linked to each other. */
  linked(branches = this.branches) {
    const isLinked = ({ branch, links }) => branches.every((peer) => peer === branch || links[peer]);
    return this.#untilEach(branches, isLinked, 'link');
  }

  /** Resolves once no transaction, lock, write buffer, snapshot or decision is left on these branches. */
  settled(branches = this.branches) {
    const counts = ['open', 'participating', 'waiting', 'snapshots', 'decisions', 'lockCount'];
    const isSettled = (engine) => engine.inDoubt.length === 0 && counts.every((count) => engine[count] === 0);
    return this.#untilEach(branches, isSettled, 'settle');
  }

  async stop() {
    for (const wire of this.#wires) wire.close();
    await Promise.all([...this.#programs.values()].map((program) => program.kill()));
    this.#reservation.release();
    rmSync(this.folder, { recursive: true, force: true });
  }

  async #untilEach(branches, holds, verb) {
    const check = async () => {
      const engines = await Promise.all(branches.map((branch) => this.engine(branch)));
      const behind = engines.find((engine) => !holds(engine));
      if (behind !== undefined) throw new Error(JSON.stringify(behind).slice(0, 2000));
      return engines;
    };
    return until(check, `${branches.join(', ')} to ${verb}`).catch((cause) => {
      const logs = [...this.#programs.values()].map(({ stderr }) => stderr.slice(-1000));
      throw new Error(`${cause.message}\n${logs.join('\n')}`, { cause });
    });
  }

  #member(branch = this.branches[0], replica = 1) {
    return this.members.find((member) => member.branch === branch && member.replica === replica);
  }

  #programKey(branch, replica = 1) {
    return this.mode === 'threads' ? 'launcher' : `${branch} ${replica}`;
  }
}
