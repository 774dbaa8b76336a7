import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const MAIN = fileURLToPath(new URL('../../dist/main.js', import.meta.url));

const MAIN_AGAIN = fileURLToPath(new URL('main-again.js', import.meta.url));
const ENDED = /\0ended (\d+)\0$/;
const PATIENCE_MILLISECONDS = 60_000;
const CLEAN_ENVIRONMENT = {
  BRANCHLINE_SECRET: undefined,
  BRANCHLINE_READER_SECRET: undefined,
  BRANCHLINE_PEER_SECRET: undefined,
};

// A test that fails or times out leaves no server behind.
const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

/** `branchline …` as a child process, with what it has printed so far in `stdout` and `stderr`. */
export class Program {
  stdout = '';
  stderr = '';
  /** Resolves to `{ code, signal }` once it has ended and all its output is in. */
  exited;
  alive = true;
  #changes = new EventEmitter().setMaxListeners(0);

  constructor(args, { env, nodeFlags = [], cwd, stdio } = {}) {
    this.child = spawn(process.execPath, [...nodeFlags, MAIN, ...args], {
      cwd,
      stdio,
      env: { ...process.env, ...CLEAN_ENVIRONMENT, ...env },
    });
    this.pid = this.child.pid;
    running.add(this.child);
    this.child.stdin.on('error', () => undefined);
    for (const name of ['stdout', 'stderr']) {
      this.child[name].setEncoding('utf8').on('data', (text) => {
        this[name] += text;
        this.#changes.emit('change');
      });
    }
    this.exited = once(this.child, 'close').then(([code, signal]) => {
      running.delete(this.child);
      this.alive = false;
      this.#changes.emit('change');
      return { code, signal };
    });
  }

  /** The messages of its JSON log. */
  get logs() {
    const lines = this.stderr.split('\n').slice(0, -1);
    return lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line).msg);
  }

  get consoleUrl() {
    return /console and metrics at ([^\s"]+)/.exec(this.stderr)?.[1];
  }

  /** Resolves to the match, once standard error has one. */
  waitForLog(pattern) {
    return this.#waitFor('stderr', pattern);
  }

  waitForOutput(pattern) {
    return this.#waitFor('stdout', pattern);
  }

  ready() {
    return this.waitForLog(/"msg":"ready/);
  }

  /** Resolves once that holds, or the program has ended. */
  async until(holds) {
    while (this.alive && !holds()) await once(this.#changes, 'change');
  }

  signal(name) {
    this.child.kill(name);
  }

  kill(signal = 'SIGKILL') {
    this.signal(signal);
    return this.exited;
  }

  async #waitFor(stream, pattern) {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    for (;;) {
      const match = pattern.exec(this[stream]);
      if (match !== null) return match;
      if (!this.alive || signal.aborted) {
        throw new Error(`${pattern} never came on ${stream}. Standard error:\n${this.stderr.slice(-4000)}`);
      }
      await once(this.#changes, 'change', { signal }).catch(() => undefined);
    }
  }
}

/** Processes that have run a command, and can run another. */
const spares = [];

/** Runs `branchline …` to its end. Without `input`, `env` or `nodeFlags`, it may do so in a process that an earlier command has used. */
export async function runMain(args, { cwd = process.cwd(), ...options } = {}) {
  if (Object.keys(options).length === 0) return runInSpare(args, cwd);
  const program = new Program(args, { cwd, ...options });
  program.child.stdin.end(options.input ?? '');
  const { code } = await program.exited;
  return { code, stdout: program.stdout, stderr: program.stderr };
}

async function runInSpare(args, cwd) {
  const program =
    spares.pop() ?? new Program([], { nodeFlags: [MAIN_AGAIN], stdio: ['pipe', 'pipe', 'pipe', 'ipc'] });
  const { child } = program;
  const handles = [child, child.channel, child.stdout, child.stderr];
  for (const handle of handles) handle.ref();
  child.stdin.end();
  child.send({ args, cwd });
  await program.until(() => ENDED.test(program.stdout.slice(-20)) && ENDED.test(program.stderr.slice(-20)));
  const [stdout, stderr] = [program.stdout, program.stderr].map((text) => text.replace(ENDED, ''));
  if (!program.alive) return { code: (await program.exited).code, stdout, stderr };
  const code = Number(ENDED.exec(program.stderr)[1]);
  program.stdout = program.stderr = '';
  for (const handle of handles) handle.unref();
  spares.push(program);
  return { code, stdout, stderr };
}
