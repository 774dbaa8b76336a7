import { setTimeout as delay } from 'node:timers/promises';
import type { MessagePort } from 'node:worker_threads';
import { transfer } from 'comlink';
import { Piscina } from 'piscina';
import type { Address } from '../../protocol/config.js';
import { messageOf } from '../../protocol/thrown.js';
import type { Settings } from '../branch/settings.js';
import type { Answer } from '../monitor/questions.js';
import { closeGateAtExit } from '../runtime/exit-gate.js';
import { within } from '../runtime/within.js';
import type { ThreadTask } from './branch-thread.js';
import type { Hosting, HostingOutput } from './hosting.js';
import { ThreadHandle } from './thread-handle.js';
import { describeBranches, Directory } from './directory.js';
import type { BranchStatus } from '../../protocol/language/status.js';

const LINK_SECONDS = 30;
const STOP_MILLISECONDS = 30_000;
const MOST_DEATHS_IN_A_MINUTE = 5;

/** `--all-branches`: a pool with one long-lived task for each thread, which it restarts if it dies. */
export class Launcher implements Hosting {
  readonly directory: Directory;
  /** Where each branch listens, or is to. */
  readonly #local: Map<string, Address>;
  readonly #output: HostingOutput;
  readonly #pool: Piscina<ThreadTask, void>;
  /** The branches of each thread. */
  readonly #groups: string[][] = [];
  /** By branch. */
  readonly #threads = new Map<string, ThreadHandle>();
  /** Each branch's latest start, under way or done. */
  readonly #starts = new Map<string, Promise<void>>();
  #phase: 'starting' | 'running' | 'stopping' = 'starting';
  #failure: Error | undefined;

  constructor(settings: Settings, output: HostingOutput, elsewhere: readonly string[] = []) {
    this.#output = output;
    this.directory = new Directory(settings, 1, (name, question) =>
      this.#thread(name).call<Answer>((thread) => thread.answer(name, question)),
    );
    this.#local = this.directory.toRun(undefined, output.log, elsewhere);
    for (const [index, branch] of [...this.#local.keys()].entries())
      (this.#groups[index % (settings.threads ?? Infinity)] ??= []).push(branch);
    this.#pool = createPool(this.#groups.length);
    this.#pool.on('error', (error) => this.#fail(`a thread failed: ${messageOf(error)}`));
  }

  /** Resolves once its branches are all linked to each other. */
  async start(): Promise<void> {
    this.#setStart(this.#groups.flat(), this.#launch(this.#groups, []));
    await Promise.all(this.#starts.values());
    const deadline = performance.now() + LINK_SECONDS * 1000;
    while (this.#failure === undefined && !(await this.#allLinked())) {
      if (performance.now() > deadline) this.#fail(`the branches did not link within ${LINK_SECONDS} s`);
      await delay(5);
    }
    if (this.#failure !== undefined) throw this.#failure;
    this.#phase = 'running';
  }

  /** A thread that is being restarted gets the settings with its task. */
  update(settings: Settings): void {
    this.directory.settings = settings;
    for (const handle of new Set(this.#threads.values()))
      handle.call((thread) => thread.update(settings)).catch(() => undefined);
  }

  /** Only for branches in memory: they never link anew, so none judges a peer's time while their clocks differ. */
  async advance(microseconds: number): Promise<void> {
    const threads = [...new Set(this.#threads.values())];
    const advanceOne = async (handle: ThreadHandle): Promise<void> => {
      const time = await handle.call((thread) => thread.advance(microseconds));
      while (await handle.call((thread) => thread.hasHoldsDueBy(time))) await delay(5);
    };
    try {
      if (this.#phase === 'running') await Promise.all(threads.map(advanceOne));
    } catch (error) {
      if (this.#phase === 'running') throw error;
    }
    if (this.#phase !== 'running') throw new Error('cluster.advance: the cluster has been stopped');
  }

  async stop(): Promise<void> {
    this.#phase = 'stopping';
    this.directory.close();
    try {
      if (!(await within(STOP_MILLISECONDS, this.#stopBranches())))
        throw new Error('a branch did not stop in time');
    } finally {
      await this.#pool.destroy();
    }
  }

  async #stopBranches(): Promise<void> {
    await Promise.all(this.#starts.values());
    const threads = [...new Set(this.#threads.values())];
    // None closes before all are quiet, since a commit in flight needs its participants.
    await Promise.allSettled(threads.map((handle) => handle.call((thread) => thread.drain())));
    await Promise.all(threads.map((handle) => handle.stop()));
  }

  /** No thread writes until all have found their data sound. `deaths` has the times of earlier threads' deaths. */
  async #launch(groups: readonly (readonly string[])[], deaths: number[]): Promise<void> {
    const threads = groups.map((names) => ({ names, handle: this.#createThread(names) }));
    const onEach = (
      step: (handle: ThreadHandle, names: readonly string[]) => Promise<void>,
    ): Promise<unknown> =>
      Promise.all(
        threads.map(({ names, handle }) =>
          step(handle, names).catch((error: unknown) =>
            this.#fail(`${describeBranches(names)} cannot start: ${messageOf(error)}`),
          ),
        ),
      );
    await onEach((handle) => handle.call((thread) => thread.inspect()));
    if (this.#failure !== undefined) return;
    await onEach(async (handle, names) => {
      for (const [name, address] of await handle.start()) {
        this.#local.set(name, address);
        this.directory.serving.set(name, address);
      }
      void handle.ended.then((reason) => this.#revive(names, handle, reason, deaths));
    });
  }

  #createThread(names: readonly string[]): ThreadHandle {
    // A port that the system chose is kept across restarts.
    const handle = new ThreadHandle(
      this.#pool,
      { names, settings: this.directory.settings, local: this.#local },
      {
        introduce: (peer, port) => void this.#introduce(peer, port).catch(() => port.close()),
        log: this.#output.log,
        print: this.#output.print,
        moved: (name) => this.directory.serving.delete(name),
        failed: (message) => this.#fail(message),
      },
    );
    for (const name of names) this.#threads.set(name, handle);
    return handle;
  }

  #revive(names: readonly string[], dead: ThreadHandle, reason: string, earlier: number[]): void {
    if (this.#phase === 'stopping') return;
    const deaths = [...earlier.filter((time) => performance.now() - time < 60_000), performance.now()];
    const thread = `the thread of ${describeBranches(names)}`;
    if (this.directory.settings.data === undefined)
      return this.#fail(`${thread} died, and its memory with it: ${reason}`);
    if (deaths.length > MOST_DEATHS_IN_A_MINUTE) return this.#fail(`${thread} keeps dying: ${reason}`);
    for (const name of names)
      this.#output.log('error', `its thread died, and is being restarted: ${reason}`, name);
    this.#setStart(
      names,
      dead.exited().then(() => this.#launch([names], deaths)),
    );
  }

  #setStart(names: readonly string[], start: Promise<void>): void {
    for (const name of names) this.#starts.set(name, start);
  }

  async #introduce(peer: string, port: MessagePort): Promise<void> {
    await this.#starts.get(peer);
    await this.#thread(peer).call((thread) => thread.takePort(peer, transfer(port, [port])));
  }

  async #allLinked(): Promise<boolean> {
    const asked = [...new Set(this.#threads.values())].map((handle) =>
      handle.call((thread) => thread.statuses()),
    );
    const statuses = await Promise.all(asked).catch(() => undefined);
    const { serving } = this.directory;
    const isLinked = ({ branch, engine }: BranchStatus): boolean =>
      !serving.has(branch) ||
      (engine !== null && Object.entries(engine.links).every(([peer, isUp]) => isUp || !serving.has(peer)));
    return statuses?.flat().every(isLinked) ?? false;
  }

  #fail(message: string): void {
    if (this.#failure !== undefined) return;
    this.#failure = new Error(message);
    if (this.#phase !== 'starting') this.#output.failed(this.#failure);
  }

  #thread(name: string): ThreadHandle {
    return this.#threads.get(name) as ThreadHandle;
  }
}

function createPool(threads: number): Piscina<ThreadTask, void> {
  // A thread inherits Node's flags, but cannot start under those of `node --input-type=module -e`.
  const inherits = !process.execArgv.some((flag) => flag.startsWith('--input-type'));
  closeGateAtExit();
  return new Piscina({
    filename: new URL('branch-thread.js', import.meta.url).href,
    minThreads: threads,
    maxThreads: threads,
    atomics: 'disabled',
    recordTiming: false,
    // Under load this saves a tenth of the CPU, for 100 MiB. Shared among more threads, it would be no more than Node gives.
    ...(threads <= 2 && { resourceLimits: { maxYoungGenerationSizeMb: 192 / threads } }),
    execArgv: inherits ? undefined : [],
  });
}
