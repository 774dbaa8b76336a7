import { MessageChannel, type MessagePort, threadId } from 'node:worker_threads';
import { expose, transfer, wrap } from 'comlink';
import type { Address } from '../../protocol/config.js';
import type { Settings } from '../branch/settings.js';
import type { LogLevel } from '../runtime/logger.js';
import { advanceClock, now } from '../runtime/wall-clock.js';
import { PortChannel } from '../transport/channel.js';
import { BranchGroup } from './branch-group.js';

export interface ThreadTask {
  readonly names: readonly string[];
  readonly settings: Settings;
  /** Where each of the launcher's branches listens. */
  readonly local: ReadonlyMap<string, Address>;
  /** The thread exposes its `ThreadControl` here. */
  readonly control: MessagePort;
  /** The launcher exposes its `LauncherApi` here. */
  readonly api: MessagePort;
}

/** What the launcher may ask of a thread. */
export class ThreadControl extends BranchGroup {
  readonly threadId = threadId;

  /** Takes the far end of a channel that a peer has opened. */
  takePort(name: string, port: MessagePort): void {
    this.link(name, new PortChannel(port));
  }

  /** Puts the thread's clock forward, and gives its new time. */
  advance(microseconds: number): number {
    advanceClock(microseconds);
    return now();
  }
}

/** What a thread may ask of the launcher. */
export interface LauncherApi {
  /** Passes one end of a channel to a peer's `takePort`. */
  introduce(peer: string, port: MessagePort): void;
  log(level: LogLevel, message: string, name?: string): void;
  print(text: string): Promise<void>;
  moved(name: string): void;
  failed(message: string): void;
}

/** piscina's task: it runs the branches of one thread, and lasts until the launcher closes the control port. */
export default async function runThread({ control, api, ...task }: ThreadTask): Promise<void> {
  const launcher = wrap<LauncherApi>(api);
  const group = new ThreadControl({
    ...task,
    replica: 1,
    reachThread(peer) {
      const { port1, port2 } = new MessageChannel();
      void launcher.introduce(peer, transfer(port2, [port2]));
      return new PortChannel(port1);
    },
    log: (level, message, name) => void launcher.log(level, message, name),
    print: (text) => launcher.print(text),
    moved: (name) => void launcher.moved(name),
    failed: (message) => void launcher.failed(message),
  });
  expose(group, control);
  await new Promise((resolve) => control.once('close', resolve));
}
