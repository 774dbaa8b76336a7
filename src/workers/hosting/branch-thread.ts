import { MessageChannel, type MessagePort, threadId } from 'node:worker_threads';
import { expose, transfer, wrap } from 'comlink';
import { makeConfig } from '../../protocol/config.js';
import type { BranchStatus } from '../../protocol/status.js';
import { BranchServer } from '../branch/branch-server.js';
import type { Settings } from '../branch/settings.js';
import type { Answer, Question } from '../monitor/questions.js';
import { type LogLevel, loggerFor } from '../runtime/logger.js';
import { PortChannel } from '../transport/channel.js';
import type { Route } from '../transport/route.js';

export interface ThreadTask {
  readonly name: string;
  readonly settings: Settings;
  /** The thread exposes its `ThreadControl` here. */
  readonly control: MessagePort;
  /** The launcher exposes its `LauncherApi` here. */
  readonly api: MessagePort;
}

/** What the launcher may ask of a thread. */
export interface ThreadControl {
  start(): Promise<{ port: number; threadId: number }>;
  /** Takes the far end of a channel that a peer has opened. */
  link(port: MessagePort): void;
  status(): BranchStatus;
  answer(question: Question): Answer;
  drain(): Promise<void>;
  stop(): Promise<void>;
}

/** What a thread may ask of the launcher. */
export interface LauncherApi {
  /** Passes one end of a channel to a peer's `link`. */
  introduce(peer: string, port: MessagePort): void;
  log(level: LogLevel, message: string): void;
  print(text: string): Promise<void>;
  failed(message: string): void;
}

/** piscina's task: it runs one branch, and lasts until the launcher closes the control port. */
export default async function runBranch({ name, settings, control, api }: ThreadTask): Promise<void> {
  const launcher = wrap<LauncherApi>(api);
  const routeTo = (peer: string): Route => ({
    peer,
    open() {
      const { port1, port2 } = new MessageChannel();
      void launcher.introduce(peer, transfer(port2, [port2]));
      return Promise.resolve(new PortChannel(port1));
    },
  });
  const server = new BranchServer({
    name,
    replica: 1,
    settings,
    mode: 'thread',
    routes: makeConfig(settings.lines)
      .branches.all.filter((peer) => peer !== name)
      .map(routeTo),
    logger: loggerFor((level, message) => void launcher.log(level, message)),
    print: (text) => launcher.print(text),
    failed: (error) => void launcher.failed(error.message),
  });
  const controls: ThreadControl = {
    start: async () => ({ port: await server.start(), threadId }),
    link: (port) => server.link(new PortChannel(port)),
    status: () => server.status(),
    answer: (question) => server.monitor.answer(question),
    drain: () => server.drain(),
    stop: () => server.stop(),
  };
  expose(controls, control);
  await new Promise((resolve) => control.once('close', resolve));
}
