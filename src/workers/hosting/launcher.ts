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
import type { ThreadTask } from './branch-thread.js';
import type { Hosting, HostingOutput } from './hosting.js';
import { ThreadHandle } from './thread-handle.js';

const LINK_SECONDS = 30;
const STOP_MILLISECONDS = 30_000;
const MOST_DEATHS_IN_A_MINUTE = 5;

/** `--all-branches`: a pool with one long-lived task for each thread, which it restarts if it dies. */
export class Launcher implements Hosting {
  readonly addresses: Map<string, Address>;
  readonly members: readonly Member[];
  #settings: Settings;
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

  constructor(settings: Settings, output: HostingOutput) {
    this.#settings = settings;
    this.#output = output;
    this.addresses = new Map(settings.lines);
    this.members = settings.lines.map(([branch]) => ({ branch, replica: 1, local: true }));
    for (const [index, { branch }] of this.members.entries())
      (this.#groups[index % (settings.threads ?? Infinity)] ??= []).push(branch);
    this.#pool = createPool(this.#groups.length);
    this.#pool.on('error', (error) => this.#fail(`a thread failed: ${messageOf(error)}`));
  }

  /** Resolves once every branch is linked to every other. */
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
    this.#settings = settings;
    for (const handle of new Set(this.#threads.values()))
      handle
        .call((thread) => thread.update({ ...settings, lines: [...this.addresses] }))
        .catch(() => undefined);
  }

  async ask({ branch }: Member, question: Question): Promise<Answer> {
    return this.#thread(branch).call<Answer>((thread) => thread.answer(branch, question));
  }

  async connect({ branch }: Member): Promise<Duplex> {
    return openSocket(this.#address(branch), this.#settings.access.tls);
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
            this.#fail(`${describe(names)} cannot start: ${messageOf(error)}`),
          ),
        ),
      );
    await onEach((handle) => handle.call((thread) => thread.inspect()));
    if (this.#failure !== undefined) return;
    await onEach(async (handle, names) => {
      for (const [name, port] of await handle.start())
        this.addresses.set(name, { ...this.#address(name), port });
      void handle.ended.then((reason) => this.#revive(names, handle, reason, deaths));
    });
  }

  #createThread(names: readonly string[]): ThreadHandle {
    // A port that the system chose is kept across restarts.
    const handle = new ThreadHandle(
      this.#pool,
      names,
      { ...this.#settings, lines: [...this.addresses] },
      {
        introduce: (peer, port) => void this.#introduce(peer, port).catch(() => port.close()),
        log: this.#output.log,
        print: this.#output.print,
        failed: (message) => this.#fail(message),
      },
    );
    for (const name of names) this.#threads.set(name, handle);
    return handle;
  }

  #revive(names: readonly string[], dead: ThreadHandle, reason: string, earlier: number[]): void {
    if (this.#phase === 'stopping') return;
    const deaths = [...earlier.filter((time) => performance.now() - time < 60_000), performance.now()];
    const thread = `the thread of ${describe(names)}`;
    if (this.#settings.data === undefined)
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
    await this.#thread(peer).call((thread) => thread.link(peer, transfer(port, [port])));
  }

  async #allLinked(): Promise<boolean> {
    const asked = [...new Set(this.#threads.values())].map((handle) =>
      handle.call((thread) => thread.statuses()),
    );
    const statuses = await Promise.all(asked).catch(() => undefined);
    return (
      statuses?.flat().every(({ engine }) => engine && Object.values(engine.links).every(Boolean)) ?? false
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

function describe(names: readonly string[]): string {
  return `${names.length === 1 ? 'branch' : 'branches'} ${names.join(', ')}`;
}

function noSuchBranch(name: string): never {
  throw new Error(`no branch ${name} runs here`);
}
