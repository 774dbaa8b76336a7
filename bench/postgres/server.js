import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { freePorts, makeFolder, startDaemon } from '../machine/scratch.js';

const DEBIAN = '/usr/lib/postgresql';
const PROGRAMS = ['initdb', 'postgres', 'pg_isready', 'psql', 'pgbench'];

/** `fsync` and `synchronous_commit` stay on, and the isolation level stays read committed. */
const SETTINGS = {
  listen_addresses: '127.0.0.1',
  unix_socket_directories: '',
  shared_buffers: '1GB',
  deadlock_timeout: '5ms',
  max_connections: 300,
  work_mem: '64MB',
  jit: 'off',
  plan_cache_mode: 'force_generic_plan',
  // Rows are found through the index: that beats the planner's choice for a batch, and locks them in order.
  enable_seqscan: 'off',
  enable_hashjoin: 'off',
  enable_mergejoin: 'off',
  // No checkpoint falls within a run, log segments are reused, and a deadlock costs no log line.
  checkpoint_timeout: '1h',
  min_wal_size: '4GB',
  max_wal_size: '16GB',
  log_min_messages: 'fatal',
};

/** The folder of PostgreSQL's programs: version 15 where there is a choice. Undefined if there is none. */
export function findPostgres() {
  const versions = ['15', ...(existsSync(DEBIAN) ? readdirSync(DEBIAN) : [])];
  const folders = [
    ...versions.map((version) => join(DEBIAN, version, 'bin')),
    ...(process.env.PATH ?? '').split(delimiter),
  ];
  return folders.find((folder) => PROGRAMS.every((program) => existsSync(join(folder, program))));
}

/** PostgreSQL refuses to run as root. */
function owner() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

/** A PostgreSQL of the benchmark's own. It runs only while it is measured. */
export class Postgres {
  #programs;
  #options;
  #port;

  static async create(programs) {
    const postgres = new Postgres(programs);
    await postgres.#run('initdb', [
      '-D',
      'data',
      '-U',
      'postgres',
      '--auth=trust',
      '--locale=C',
      '--no-sync',
    ]);
    postgres.version = /[\d.]+/.exec(await postgres.#run('postgres', ['--version']))[0];
    return postgres;
  }

  constructor(programs) {
    const user = owner();
    this.folder = makeFolder();
    if (user.uid !== undefined) chownSync(this.folder, user.uid, user.gid);
    this.#programs = programs;
    // The caller's PG… variables must not lead anything to another server.
    this.#options = { cwd: this.folder, env: { LC_ALL: 'C' }, ...user };
  }

  /** Runs `work(pid)` with the server up. */
  async whileRunning(work) {
    [this.#port] = await freePorts(1);
    const settings = Object.entries({ ...SETTINGS, port: this.#port }).map(
      ([name, value]) => `--${name}=${value}`,
    );
    const options = { ...this.#options, lastResort: 'SIGQUIT' };
    const daemon = startDaemon(join(this.#programs, 'postgres'), ['-D', 'data', ...settings], options);
    try {
      while (!(await this.client('pg_isready', []).catch(() => false))) {
        daemon.checkAlive();
        await sleep(50);
      }
      return await work(daemon.pid);
    } finally {
      await daemon.stop('SIGINT');
    }
  }

  client(program, args) {
    return this.#run(program, ['-h', '127.0.0.1', '-p', `${this.#port}`, '-U', 'postgres', ...args]);
  }

  sql(...statements) {
    return this.client('psql', [
      '-XAtq',
      '-v',
      'ON_ERROR_STOP=1',
      ...statements.flatMap((text) => ['-c', text]),
    ]);
  }

  async #run(program, args) {
    return (await promisify(execFile)(join(this.#programs, program), args, this.#options)).stdout;
  }
}
