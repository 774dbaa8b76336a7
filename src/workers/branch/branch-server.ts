import type { Socket } from 'node:net';
import { debuglog } from 'node:util';
import { parseAbandonStep } from '../../protocol/peers/abandonment.js';
import {
  type Address,
  type Announced,
  type Config,
  formatAddress,
  isSameAddress,
  makeConfig,
} from '../../protocol/config.js';
import { Monitor } from '../monitor/monitor.js';
import type { Question } from '../monitor/questions.js';
import type { Replica } from '../replication/contract.js';
import type { EtcdSettings } from '../replication/etcd-settings.js';
import type { Logger } from '../runtime/logger.js';
import { OutputBuffer } from '../runtime/output-buffer.js';
import type { TurnLoop } from '../runtime/turn-loop.js';
import { now } from '../runtime/wall-clock.js';
import { within } from '../runtime/within.js';
import { ADDRESS_NOTE, HOMES_NOTE, homesIn, OFFERED_NOTE } from '../storage/notes.js';
import type { Movable, Storage } from '../storage/storage.js';
import { type Channel, SocketChannel } from '../transport/channel.js';
import type { ClientConnections } from '../transport/client-connections.js';
import { dial } from '../transport/dial.js';
import { Gateway, type Purpose } from '../transport/gateway.js';
import type { Route } from '../transport/route.js';
import { answerQuestions } from '../transport/side-connection.js';
import { BalancePrinter } from './balance-printer.js';
import { Follower } from './follower.js';
import type { Settings } from './settings.js';
import { Term } from './term.js';
import { BranchNames } from '../../protocol/data/names.js';
import type { BranchStatus } from '../../protocol/language/status.js';
import { checkIntent } from '../moving/check-intent.js';
import { Departure } from '../moving/departure.js';
import type { Intent } from '../moving/move-lines.js';
import { describeMove } from '../moving/whereabouts.js';
import { openOwnPort } from './own-address.js';

const DRAIN_MILLISECONDS = 5000;
/** A new leader waits no longer for its peers' verdicts: the machine that it takes over from may have held some. */
const LEADER_VETTING_MILLISECONDS = 1000;
const PRINT_MILLISECONDS = 1000;
const UNMOVABLE = 'it runs in memory or as a replica, and only a single copy on disk can be taken over';

export interface BranchServerOptions {
  readonly name: string;
  /** Which of the branch's lines in the config this is, from 1. */
  readonly replica: number;
  readonly settings: Settings;
  readonly address: Address;
  /** Whether a console may ask for its counts and traces, which cost a little to keep. */
  readonly isWatched: boolean;
  readonly loop: TurnLoop;
  readonly routesTo: (peer: string) => Route[];
  readonly metElsewhere: ((peer: string) => void) | undefined;
  /** The branch has been given away. */
  readonly moved: () => void;
  readonly logger: Logger;
  readonly print: (text: string) => Promise<void>;
  /** The branch has halted, and wants to be stopped. Called at most once. */
  readonly failed: (error: Error) => void;
}

/** One branch put together, the same in a thread as in a process. Only its routes to peers differ. */
export class BranchServer {
  readonly monitor: Monitor;
  #options: BranchServerOptions;
  #config: Config;
  readonly #gateway: Gateway;
  readonly #follower: Follower;
  readonly #output: OutputBuffer;
  readonly #printer: BalancePrinter | undefined;
  readonly #departure: Departure | undefined;
  #address: Announced | undefined;
  #replica: Replica | undefined;
  #storage: Storage | undefined;
  #term: Term | undefined;
  #failed = false;

  constructor(options: BranchServerOptions) {
    const { name, settings, logger } = options;
    const status = (): BranchStatus => this.status();
    this.#options = options;
    this.#config = makeConfig(settings.lines);
    this.monitor = new Monitor({ now, status });
    this.#follower = new Follower(status, () => this.#refusal());
    this.#gateway = new Gateway(settings.access, {
      client: (socket, pass) => void this.#receiveClient((clients) => clients.add(socket, pass)),
      peer: settings.standsAlone ? undefined : (socket, purpose) => this.#receivePeer(socket, purpose),
    });
    if (settings.data !== undefined && settings.etcd === undefined)
      this.#departure = this.#prepareToDepart(settings.data);
    this.#output = new OutputBuffer(options.print);
    if (settings.printBalances !== 'none') {
      this.#printer = new BalancePrinter(name, settings.printBalances, this.#output, logger);
    }
  }

  get hasMoved(): boolean {
    return this.#departure?.move !== undefined;
  }

  /** Opens the branch's port. A replica has no `storage`, nor has a branch that has moved. Call `stop` even if this fails. */
  async start(storage: Storage | undefined): Promise<Address> {
    const { address, settings, logger } = this.#options;
    const { data, etcd } = settings;
    if (storage !== undefined) this.#beginTerm(storage);
    else if (etcd !== undefined && data !== undefined) await this.#startReplica(data, etcd);
    const wanted = this.#departure?.move?.from ?? address;
    const { host, port } = (this.#address = await openOwnPort(this.#gateway, wanted, storage?.notes ?? {}));
    if (wanted.port !== 0 && !isSameAddress(wanted, this.#address))
      logger.warn(`it listens where it last did, until it is taken over to ${formatAddress(wanted)}`);
    if (storage?.movable && !settings.standsAlone)
      this.#term?.note(ADDRESS_NOTE, JSON.stringify(this.#address));
    if (etcd === undefined) this.#term?.links.callAll();
    return { host, port };
  }

  /** Takes settings whose files have changed. */
  update(settings: Settings): void {
    const { replica, logger } = this.#options;
    const before = this.#addressOf(replica);
    this.#options = { ...this.#options, settings };
    this.#config = makeConfig(settings.lines);
    if (!this.hasMoved && !isSameAddress(before, this.#addressOf(replica)))
      logger.info('the config gives it a new address; it stays here until it is taken over or restarted');
    this.#gateway.update(settings.access);
  }

  /** Takes a channel that a peer has opened. Only a leader links. */
  link(channel: Channel): void {
    if (this.#term === undefined) channel.close();
    else void this.#term.links.greet(channel);
  }

  status(): BranchStatus {
    return { branch: this.#options.name, ...this.#surroundings(), engine: this.#term?.status() ?? null };
  }

  hasHoldsDueBy(time: number): boolean {
    return this.#term?.hasHoldsDueBy(time) === true;
  }

  /** Refuses new work, and lets commits in flight finish. */
  async drain(): Promise<void> {
    if (this.#term === undefined || (await within(DRAIN_MILLISECONDS, this.#term.finish()))) return;
    this.#options.logger.warn('stopping with commits in flight; they are settled after the next start');
  }

  async stop(): Promise<void> {
    const storage = this.#storage;
    this.#departure?.close();
    this.#endTerm();
    this.#gateway.close();
    this.monitor.close();
    await storage?.close();
    await this.#replica?.close();
    await within(PRINT_MILLISECONDS, this.#output.drained());
  }

  async #startReplica(folder: string, etcd: EtcdSettings): Promise<void> {
    const { name, replica, logger } = this.#options;
    const { EtcdReplica } = await import('../replication/replica.js');
    const elected = (storage: Storage): void => {
      try {
        const { links } = this.#beginTerm(storage);
        links.callAll();
        void within(LEADER_VETTING_MILLISECONDS, links.vetting.over).then(() => links.vetting.end());
      } catch (error) {
        this.#fail(error as Error);
      }
    };
    const deposed = (): void => {
      this.#endTerm();
      this.#storage = undefined;
    };
    this.#replica = new EtcdReplica({
      config: this.#config,
      branch: name,
      replica,
      folder,
      etcd,
      logger,
      listener: { elected, deposed, failed: (error) => this.#fail(error) },
      dial: (other) => dial(this.#addressOf(other), this.#options.settings.access, 'copy'),
    });
  }

  #beginTerm(storage: Storage): Term {
    this.#storage = storage;
    // These clients have had lines refused, so their later ones must not run.
    this.#follower.clients.close();
    this.#term = new Term({
      ...this.#options,
      branches: new BranchNames(this.#config.branches.all),
      address: () => this.#address,
      surroundings: () => this.#surroundings(),
      storage,
      replica: this.#replica,
      monitor: this.#options.isWatched ? this.monitor : undefined,
      printer: this.#printer,
      fail: (error) => this.#fail(error),
    });
    return this.#term;
  }

  #endTerm(): void {
    this.#term?.end();
    this.#term = undefined;
  }

  #fail(error: Error): void {
    if (this.#failed) return;
    this.#failed = true;
    debuglog('branchline')('%s', error.stack);
    this.#departure?.close();
    this.#term?.end();
    this.#gateway.close();
    this.#options.failed(error);
  }

  async #receiveClient(add: (clients: ClientConnections) => void): Promise<void> {
    const term = this.#term;
    await term?.links.vetting.admitClient();
    if (term !== this.#term) return this.#receiveClient(add);
    add((term ?? this.#follower).clients);
  }

  #receivePeer(socket: Socket, purpose: Purpose): void {
    switch (purpose) {
      case 'link':
        return this.link(new SocketChannel(socket));
      case 'ask':
        return void answerQuestions(socket, (question) => this.monitor.answer(question as Question));
      case 'abandon':
        return void answerQuestions(socket, (step) => this.#abandon(step));
      case 'move':
        return void (
          this.#departure?.serve(socket) ??
          answerQuestions(socket, () => Promise.reject(new Error(UNMOVABLE)))
        );
      case 'copy':
        return this.#replica === undefined ? void socket.destroy() : this.#replica.serve(socket);
    }
  }

  async #abandon(step: unknown): Promise<unknown> {
    if (this.#term === undefined) throw new Error(this.#refusal());
    return this.#term.links.abandon(parseAbandonStep(step));
  }

  #prepareToDepart(folder: string): Departure {
    const { name, logger, moved } = this.#options;
    return new Departure({
      name,
      folder,
      logger,
      address: () => this.#address as Address,
      offer: (intent) => this.#offer(intent),
      drain: async () => this.#term?.drain(),
      endTerm: () => this.#endTerm(),
      beginTerm: (storage) => this.#beginTerm(storage).links.callAll(),
      moved,
      failed: (error) => this.#fail(error),
    });
  }

  #offer(intent: Intent): Movable {
    const { waitPolicy, archive } = this.#options.settings;
    checkIntent(intent, { policy: waitPolicy, archives: archive !== undefined }, this.status());
    if (this.#term === undefined || this.#storage?.movable === undefined) throw new Error(this.#refusal());
    this.#term.note(OFFERED_NOTE, JSON.stringify(intent.to));
    this.#storage.movable.seal();
    return this.#storage.movable;
  }

  #refusal(): string {
    const { name } = this.#options;
    const move = this.#departure?.move;
    return move ? describeMove(name, move) : (this.#replica?.refusal() ?? `branch ${name} is not serving`);
  }

  #surroundings(): Omit<BranchStatus, 'branch' | 'engine'> {
    const { links } = this.#term ?? {};
    const move = this.#departure?.move;
    const own = move ? { ...move.to, moved: true as const } : this.#address;
    return {
      homes: links?.homes.list ?? homesIn(this.#replica?.notes[HOMES_NOTE]),
      addresses: { ...Object.fromEntries(links?.addresses ?? []), ...(own && { [this.#options.name]: own }) },
      replication: this.#replica?.status() ?? null,
    };
  }

  #addressOf(replica: number): Address {
    const { name } = this.#options;
    const address = this.#config.addresses.get(name)?.[replica - 1];
    if (address === undefined) throw new Error(`the config has no line for replica ${replica} of ${name}`);
    return address;
  }
}
