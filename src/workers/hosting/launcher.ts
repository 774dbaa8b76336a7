import type { Duplex } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import type { MessagePort } from 'node:worker_threads';
import { transfer } from 'comlink';
import { Piscina } from 'piscina';
import type { Address } from '../../protocol/config.js';
import { messageOf } from '../../protocol/thrown.js';
import type { Settings } from '../branch/settings.js';
import type { Member } from '../console/members.js';
import type { Answer, Question } from '../monitor/questions.js';
import { closeGateAtExit } from '../runtime/exit-gate.js';
import { within } from '../runtime/within.js';
import { openSocket } from '../transport/dial.js';
import type { LauncherApi, ThreadTask } from './branch-thread.js';
import type { Hosting, HostingOutput } from './hosting.js';
import { ThreadHandle } from './thread-handle.js';

const LINK_SECONDS = 30;
const STOP_MILLISECONDS = 30_000;
const MOST_DEATHS_IN_A_MINUTE = 5;

/** `--all-branches`: a pool with one long-lived task for each branch, which it restarts if it dies. */
export class Launcher implements Hosting {
  readonly addresses: Map<string, Address>;
  readonly members: readonly Member[];
  readonly #settings: Settings;
  readonly #output: HostingOutput;
  readonly #pool: Piscina<ThreadTask, void>;
  readonly #threads = new Map<string, ThreadHandle>();
  /** Each branch's latest start, under way or done. */
  readonly #starts = new Map<string, Promise<void>>();
  #phase: 'starting' | 'running' | 'stopping' = 'starting';
  #failure: Error | undefined;

  constructor(settings: Settings, output: HostingOutput) {
    this.#settings = settings;
    this.#output = output;
    this.addresses = new Map(settings.lines);
    this.members = settings.lines.map(([branch]) => ({ branch, replica: 1, local: true }));
    this.#pool = createPool(this.members.length, settings.threads);
    this.#pool.on('error', (error) => this.#fail(`a thread failed: ${messageOf(error)}`));
  }

  /** Resolves once every branch is linked to every other. */
  async start(): Promise<void> {
    for (const { branch } of this.members) this.#starts.set(branch, this.#launch(branch, []));
    await Promise.all(this.#starts.values());
    const deadline = performance.now() + LINK_SECONDS * 1000;
    while (this.#failure === undefined && !(await this.#allLinked())) {
      if (performance.now() > deadline) this.#fail(`the branches did not link within ${LINK_SECONDS} s`);
      await delay(5);
    }
    if (this.#failure !== undefined) throw this.#failure;
    this.#phase = 'running';
  }

  async ask({ branch }: Member, question: Question): Promise<Answer> {
    return this.#thread(branch).call<Answer>((thread) => thread.answer(question));
  }

  async connect({ branch }: Member): Promise<Duplex> {
    return openSocket(this.#address(branch), this.#settings.access.tls);
  }

  async stop(): Promise<void> {
    this.#phase = 'stopping';
    try {
      if (!(await within(STOP_MILLISECONDS, this.#stopBranches())))
        throw new Error('a branch did not stop in time');
    } finally {
      await this.#pool.destroy();
    }
  }

  async #stopBranches(): Promise<void> {
    await Promise.all(this.#starts.values());
    const threads = [...this.#threads.values()];
    // None closes before all are quiet, since a commit in flight needs its participants.
    await Promise.allSettled(threads.map((handle) => handle.call((thread) => thread.drain())));
    await Promise.all(threads.map((handle) => handle.stop()));
  }

  /** `deaths` has the times at which this branch's earlier threads died. */
  async #launch(name: string, deaths: number[]): Promise<void> {
    // A port that the system chose is kept across restarts.
    const handle = new ThreadHandle(
      this.#pool,
      name,
      { ...this.#settings, lines: [...this.addresses] },
      this.#apiFor(name),
    );
    this.#threads.set(name, handle);
    try {
      this.addresses.set(name, { ...this.#address(name), port: await handle.start() });
      void handle.ended.then((reason) => this.#revive(name, reason, deaths));
    } catch (error) {
      this.#fail(`branch ${name} cannot start: ${messageOf(error)}`);
    }
  }

  #revive(name: string, reason: string, earlier: number[]): void {
    if (this.#phase === 'stopping') return;
    const deaths = [...earlier.filter((time) => performance.now() - time < 60_000), performance.now()];
    if (this.#settings.data === undefined) {
      return this.#fail(`the thread of branch ${name} died, and its memory with it: ${reason}`);
    }
    if (deaths.length > MOST_DEATHS_IN_A_MINUTE)
      return this.#fail(`the thread of branch ${name} keeps dying: ${reason}`);
    this.#output.log('error', `its thread died, and is being restarted: ${reason}`, name);
    this.#starts.set(
      name,
      this.#thread(name)
        .exited()
        .then(() => this.#launch(name, deaths)),
    );
  }

  #apiFor(name: string): LauncherApi {
    return {
      introduce: (peer, port) => void this.#introduce(peer, port).catch(() => port.close()),
      log: (level, message) => this.#output.log(level, message, name),
      print: this.#output.print,
      failed: (message) => this.#fail(`branch ${name} stopped: ${message}`),
    };
  }

  async #introduce(peer: string, port: MessagePort): Promise<void> {
    await this.#starts.get(peer);
    await this.#thread(peer).call((thread) => thread.link(transfer(port, [port])));
  }

  async #allLinked(): Promise<boolean> {
    const asked = [...this.#threads.values()].map((handle) => handle.call((thread) => thread.status()));
    return (await Promise.allSettled(asked)).every(
      (result) =>
        result.status === 'fulfilled' &&
        result.value.engine !== null &&
        Object.values(result.value.engine.links).every(Boolean),
    );
  }

  #fail(message: string): void {
    if (this.#failure !== undefined) return;
    this.#failure = new Error(message);
    if (this.#phase !== 'starting') this.#output.failed(this.#failure);
  }

  #thread(name: string): ThreadHandle {
    return this.#threads.get(name) ?? noSuchBranch(name);
  }

  #address(name: string): Address {
    return this.addresses.get(name) ?? noSuchBranch(name);
  }
}

function createPool(branches: number, wanted = branches): Piscina<ThreadTask, void> {
  const threads = Math.min(wanted, branches);
  // A thread inherits Node's flags, but cannot start under those of `node --input-type=module -e`.
  const inherits = !process.execArgv.some((flag) => flag.startsWith('--input-type'));
  closeGateAtExit();
  return new Piscina({
    filename: new URL('branch-thread.js', import.meta.url).href,
    minThreads: threads,
    maxThreads: threads,
    concurrentTasksPerWorker: Math.ceil(branches / threads),
    atomics: 'disabled',
    recordTiming: false,
    execArgv: inherits ? undefined : [],
  });
}

function noSuchBranch(name: string): never {
  throw new Error(`no branch ${name} runs here`);
}
