import { type Address, type Config, isSameAddress, makeConfig } from '../../protocol/config.js';
import type { BranchStatus } from '../../protocol/language/status.js';
import { BranchServer } from '../branch/branch-server.js';
import { inspectStorages } from '../branch/open-storages.js';
import type { Settings } from '../branch/settings.js';
import type { Answer, Question } from '../monitor/questions.js';
import { elsewhereFile, readWhereabouts, writeWhereabouts } from '../moving/whereabouts.js';
import { type LogSink, loggerFor } from '../runtime/logger.js';
import { TurnLoop } from '../runtime/turn-loop.js';
import type { InspectedStorages } from '../storage/storage.js';
import { type Channel, LocalChannel } from '../transport/channel.js';
import { type Route, routeByTcp } from '../transport/route.js';

export interface GroupOptions {
  readonly names: readonly string[];
  /** Which of its lines in the config each branch is, from 1. */
  readonly replica: number;
  readonly settings: Settings;
  /** Where each branch of this process listens, on whatever thread. */
  readonly local: ReadonlyMap<string, Address>;
  /** Opens a channel to a branch on another thread. Only a launcher's groups have it. */
  readonly reachThread?: (peer: string) => Channel;
  readonly log: LogSink;
  readonly print: (text: string) => Promise<void>;
  readonly moved: (name: string) => void;
  readonly failed: (message: string) => void;
}

/** The branches of one thread. They share its turn and its log. */
export class BranchGroup {
  readonly #options: GroupOptions;
  readonly #loop = new TurnLoop();
  readonly #servers = new Map<string, BranchServer>();
  #settings: Settings;
  #config: Config;
  #inspected: InspectedStorages | undefined;

  constructor(options: GroupOptions) {
    const { names, replica, settings, local, reachThread, log, print, moved, failed } = (this.#options =
      options);
    this.#settings = settings;
    this.#config = makeConfig(settings.lines);
    for (const name of names) {
      const server = new BranchServer({
        name,
        replica,
        settings,
        address: local.get(name) as Address,
        // Any process may be asked by a peer's console, but a launcher is usually asked only by its own.
        isWatched: reachThread === undefined || settings.http !== undefined,
        loop: this.#loop,
        routesTo: (peer) => this.#routesTo(peer),
        metElsewhere: reachThread && ((peer) => this.#noteElsewhere(peer)),
        logger: loggerFor(log, name),
        print,
        moved: () => moved(name),
        failed: (error) => failed(`branch ${name} stopped: ${error.message}`),
      });
      this.#servers.set(name, server);
    }
  }

  /** Locks and checks its branches' data, and changes nothing. Comes before `start`. */
  async inspect(): Promise<void> {
    const mode = this.#options.reachThread ? 'thread' : 'process';
    this.#inspected = await inspectStorages(this.#present(), this.#settings, mode);
  }

  /** Gives where each branch listens, unless it has moved. */
  async start(): Promise<Map<string, Address>> {
    const [present, storages] = [this.#present(), this.#inspected?.open() ?? []];
    const addresses = await this.#onEach(
      async (server, name) => [name, await server.start(storages[present.indexOf(name)])] as const,
    );
    return new Map(addresses.filter(([name]) => present.includes(name)));
  }

  update(settings: Settings): void {
    this.#settings = settings;
    this.#config = makeConfig(settings.lines);
    for (const server of this.#servers.values()) server.update(settings);
  }

  /** Takes a channel that a branch of this process has opened. */
  link(name: string, channel: Channel): void {
    this.#servers.get(name)?.link(channel);
  }

  statuses(): BranchStatus[] {
    return [...this.#servers.values()].map((server) => server.status());
  }

  answer(name: string, question: Question): Answer {
    return (this.#servers.get(name) as BranchServer).monitor.answer(question);
  }

  hasHoldsDueBy(time: number): boolean {
    return [...this.#servers.values()].some((server) => server.hasHoldsDueBy(time));
  }

  async drain(): Promise<void> {
    await this.#onEach((server) => server.drain());
  }

  async stop(): Promise<void> {
    this.#inspected?.close();
    await this.#onEach((server) => server.stop());
  }

  #present(): string[] {
    return this.#options.names.filter((name) => this.#servers.get(name)?.hasMoved === false);
  }

  /** A branch of this process is also called at any other address that the config gives it: it may have moved. */
  #routesTo(peer: string): Route[] {
    const { access, standsAlone, etcd } = this.#settings;
    const here = etcd === undefined ? this.#options.local.get(peer) : undefined;
    const addresses = standsAlone ? [] : (this.#config.addresses.get(peer) ?? []);
    const routes = addresses
      .filter((address) => !isSameAddress(address, here))
      .map((address) => routeByTcp(address, access));
    return here === undefined
      ? routes
      : [{ name: 'here', open: () => Promise.resolve(this.#reach(peer)) }, ...routes];
  }

  #reach(peer: string): Channel | undefined {
    if (!this.#servers.has(peer)) return this.#options.reachThread?.(peer);
    const channel = new LocalChannel(this.#loop);
    this.link(peer, channel.far);
    return channel;
  }

  /** So that the launcher does not start a second, empty one when the config comes to list it. */
  #noteElsewhere(peer: string): void {
    const { data } = this.#settings;
    if (data === undefined || this.#options.local.has(peer)) return;
    if (readWhereabouts(elsewhereFile(data, peer)) === undefined)
      writeWhereabouts(elsewhereFile(data, peer), {});
  }

  /** A failure is passed on only once the others have finished too. */
  async #onEach<Result>(act: (server: BranchServer, name: string) => Promise<Result>): Promise<Result[]> {
    const results = [...this.#servers].map(([name, server]) => act(server, name));
    await Promise.allSettled(results);
    return Promise.all(results);
  }
}
