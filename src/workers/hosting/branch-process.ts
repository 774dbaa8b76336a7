import { messageOf } from '../../protocol/thrown.js';
import type { Settings } from '../branch/settings.js';
import { BranchGroup } from './branch-group.js';
import { describeBranches, Directory } from './directory.js';
import type { Hosting, HostingOutput } from './hosting.js';

/** `--branch`: some branches on the main thread, which reach the others by TCP. */
export class BranchProcess implements Hosting {
  readonly directory: Directory;
  readonly #names: readonly string[];
  readonly #group: BranchGroup;

  constructor(wanted: readonly string[], replica: number, settings: Settings, output: HostingOutput) {
    this.directory = new Directory(settings, replica, (name, question) =>
      Promise.resolve(this.#group.answer(name, question)),
    );
    const local = this.directory.toRun(wanted, output.log);
    this.#names = [...local.keys()];
    this.#group = new BranchGroup({
      ...output,
      names: this.#names,
      replica,
      settings,
      local,
      moved: (name) => this.directory.serving.delete(name),
      failed: (message) => output.failed(new Error(message)),
    });
  }

  async start(): Promise<void> {
    try {
      await this.#group.inspect();
      for (const [name, address] of await this.#group.start()) this.directory.serving.set(name, address);
    } catch (cause) {
      throw new Error(`${describeBranches(this.#names)} cannot start: ${messageOf(cause)}`, { cause });
    }
  }

  update(settings: Settings): void {
    this.directory.settings = settings;
    this.#group.update(settings);
  }

  async stop(): Promise<void> {
    this.directory.close();
    await this.#group.drain();
    await this.#group.stop();
  }
}
