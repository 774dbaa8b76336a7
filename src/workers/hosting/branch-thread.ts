import { MessageChannel, type MessagePort, threadId } from 'node:worker_threads';
import { expose, transfer, wrap } from 'comlink';
import { makeConfig } from '../../protocol/config.js';
import type { BranchStatus } from '../../protocol/language/status.js';
import { BranchServer } from '../branch/branch-server.js';
import { inspectStorages } from '../branch/open-storages.js';
import type { Settings } from '../branch/settings.js';
import type { Answer, Question } from '../monitor/questions.js';
import { type LogLevel, loggerFor } from '../runtime/logger.js';
import { TurnLoop } from '../runtime/turn-loop.js';
import { advanceClock, now } from '../runtime/wall-clock.js';
import type { InspectedStorages } from '../storage/storage.js';
import { LocalChannel, PortChannel } from '../transport/channel.js';
import type { Route } from '../transport/route.js';

export interface ThreadTask {
  readonly names: readonly string[];
  readonly settings: Settings;
  /** The thread exposes its `ThreadControl` here. */
  readonly control: MessagePort;
  /** The launcher exposes its `LauncherApi` here. */
  readonly api: MessagePort;
}

/** What the launcher may ask of a thread. */
export interface ThreadControl {
  /** Locks and checks its branches' data, and changes nothing. Comes before `start`. */
  inspect(): Promise<void>;
  start(): Promise<{ ports: Map<string, number>; threadId: number }>;
  /** Takes the far end of a channel that a peer has opened. */
  link(name: string, port: MessagePort): void;
  update(settings: Settings): void;
  statuses(): BranchStatus[];
  answer(name: string, question: Question): Answer;
  /** Puts the thread's clock forward, and gives its new time. */
  advance(microseconds: number): number;
  hasHoldsDueBy(time: number): boolean;
  drain(): Promise<unknown>;
  stop(): Promise<unknown>;
}

/** What a thread may ask of the launcher. */
export interface LauncherApi {
  /** Passes one end of a channel to a peer's `link`. */
  introduce(peer: string, port: MessagePort): void;
  log(level: LogLevel, message: string, name?: string): void;
  print(text: string): Promise<void>;
  failed(message: string): void;
}

/** piscina's task: it runs the branches of one thread, and lasts until the launcher closes the control port. */
export default async function runThread({ names, settings, control, api }: ThreadTask): Promise<void> {
  const launcher = wrap<LauncherApi>(api);
  const loop = new TurnLoop();
  const all = makeConfig(settings.lines).branches.all;
  const serverOf = (name: string): BranchServer => servers[names.indexOf(name)] as BranchServer;
  const routeTo = (peer: string): Route => ({
    peer,
    open() {
      if (names.includes(peer)) {
        const channel = new LocalChannel(loop);
        serverOf(peer).link(channel.far);
        return Promise.resolve(channel);
      }
      const { port1, port2 } = new MessageChannel();
      void launcher.introduce(peer, transfer(port2, [port2]));
      return Promise.resolve(new PortChannel(port1));
    },
  });
  const servers = names.map(
    (name) =>
      new BranchServer({
        name,
        replica: 1,
        settings,
        mode: 'thread',
        loop,
        routes: all.filter((peer) => peer !== name).map(routeTo),
        logger: loggerFor((level, message) => void launcher.log(level, message, name)),
        print: (text) => launcher.print(text),
        failed: (error) => void launcher.failed(`branch ${name} stopped: ${error.message}`),
      }),
  );
  /** A failure is passed on only once the others have finished too. */
  const onEach = async <Result>(
    act: (server: BranchServer, index: number) => Promise<Result>,
  ): Promise<Result[]> => {
    const results = servers.map(act);
    await Promise.allSettled(results);
    return Promise.all(results);
  };
  let inspected: InspectedStorages | undefined;
  const controls: ThreadControl = {
    async inspect() {
      inspected = await inspectStorages(names, settings, 'thread');
    },
    async start() {
      const storages = inspected?.open() ?? [];
      const ports = await onEach((server, index) => server.start(storages[index]));
      return { ports: new Map(names.map((name, index) => [name, ports[index] as number])), threadId };
    },
    link: (name, port) => serverOf(name).link(new PortChannel(port)),
    update: (changed) => servers.forEach((server) => server.update(changed)),
    statuses: () => servers.map((server) => server.status()),
    answer: (name, question) => serverOf(name).monitor.answer(question),
    advance(microseconds) {
      advanceClock(microseconds);
      return now();
    },
    hasHoldsDueBy: (time) => servers.some((server) => server.hasHoldsDueBy(time)),
    drain: () => onEach((server) => server.drain()),
    stop() {
      inspected?.close();
      return onEach((server) => server.stop());
    },
  };
  expose(controls, control);
  await new Promise((resolve) => control.once('close', resolve));
}
