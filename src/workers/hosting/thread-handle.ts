import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { expose, type Remote, wrap } from 'comlink';
import type { Piscina } from 'piscina';
import { messageOf } from '../../protocol/thrown.js';
import type { Address } from '../../protocol/config.js';
import type { LauncherApi, ThreadControl, ThreadTask } from './branch-thread.js';

/** The launcher's hold on one run of a thread. */
export class ThreadHandle {
  /** Resolves, with the reason, when the task is over. */
  readonly ended: Promise<string>;
  readonly #pool: Piscina<ThreadTask, void>;
  readonly #remote: Remote<ThreadControl>;
  readonly #ports: MessagePort[];
  /** comlink would leave these unsettled for ever if the thread died. */
  readonly #calls = new Set<(error: Error) => void>();
  #end: string | undefined;
  #exited: Promise<unknown> | undefined;

  constructor(
    pool: Piscina<ThreadTask, void>,
    work: Omit<ThreadTask, 'control' | 'api'>,
    launcher: LauncherApi,
  ) {
    const [control, api] = [new MessageChannel(), new MessageChannel()];
    this.#pool = pool;
    this.#ports = [control.port1, api.port1];
    this.#remote = wrap<ThreadControl>(control.port1);
    expose(launcher, api.port1);
    const task = { ...work, control: control.port2, api: api.port2 };
    this.ended = pool
      .run(task, { transferList: [control.port2, api.port2] })
      .then(() => 'it was stopped', messageOf)
      .then((reason) => this.#finish(reason));
  }

  /** Returns where each branch listens. */
  async start(): Promise<Map<string, Address>> {
    const threadId = await this.call((thread) => thread.threadId);
    const addresses = await this.call((thread) => thread.start());
    const worker = this.#pool.threads.find((candidate) => candidate.threadId === threadId);
    this.#exited = worker && new Promise((resolve) => worker.setMaxListeners(0).once('exit', resolve));
    return addresses;
  }

  call<Result>(request: (thread: Remote<ThreadControl>) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#end !== undefined) return reject(new Error(this.#end));
      this.#calls.add(reject);
      Promise.resolve(request(this.#remote))
        .finally(() => this.#calls.delete(reject))
        .then(resolve, reject);
    });
  }

  async stop(): Promise<void> {
    try {
      await this.call((thread) => thread.stop());
    } catch (error) {
      // A thread that has died has nothing left to close.
      if (this.#end === undefined) throw error;
    }
    for (const port of this.#ports) port.close();
  }

  /** A dead thread lets go of its ports and its data only when it has fully exited. */
  async exited(): Promise<void> {
    await this.#exited;
  }

  #finish(reason: string): string {
    this.#end = reason;
    for (const reject of this.#calls) reject(new Error(reason));
    for (const port of this.#ports) port.close();
    return reason;
  }
}
