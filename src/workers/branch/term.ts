import type { EngineStatus } from '../../protocol/status.js';
import { Branch } from '../engine/branch.js';
import type { Engine, Host } from '../engine/state/host.js';
import type { Monitor } from '../monitor/monitor.js';
import type { Replica } from '../replication/contract.js';
import { SyncPacer } from '../runtime/sync-pacer.js';
import { type Feed, TurnLoop } from '../runtime/turn-loop.js';
import { followSystemClock, now } from '../runtime/wall-clock.js';
import type { Storage } from '../storage/storage.js';
import { ClientConnections } from '../transport/client-connections.js';
import { PeerLinks, type PeerLinksOptions } from '../transport/peer-links.js';
import type { BalancePrinter } from './balance-printer.js';
import type { Settings } from './settings.js';

const TICK_MILLISECONDS = 50;
/** A longer gap between ticks is this branch's own stall, and says nothing about its peers. */
const LONGEST_TICK_MILLISECONDS = 200;

interface TermOptions extends Omit<PeerLinksOptions, 'policy' | 'feed'> {
  readonly settings: Settings;
  readonly replica: Replica | undefined;
  readonly monitor: Monitor;
  readonly printer: BalancePrinter | undefined;
}

/**
 * An engine at work, with its storage, links and clients. A single copy of a branch serves one term
 * from start to stop; a replica serves one each time that it leads.
 */
export class Term {
  readonly links: PeerLinks;
  readonly clients: ClientConnections;
  readonly #storage: Storage;
  readonly #engine: Engine;
  readonly #loop: TurnLoop;
  readonly #pacer = new SyncPacer(() => this.#loop.feed(() => undefined));
  readonly #ticker: NodeJS.Timeout;
  #lastTick = performance.now();
  #whenQuiet: (() => void) | undefined;

  constructor(options: TermOptions) {
    const { storage, replica, monitor, fail } = options;
    const feed: Feed = (input) => this.#loop.feed(input);
    this.#storage = storage;
    this.links = new PeerLinks({ ...options, policy: options.settings.waitPolicy, feed });
    this.clients = new ClientConnections(feed);
    storage.listen({
      durable: (position) => feed((engine) => engine.durable(position)),
      checkpointed: (position) => feed((engine) => engine.checkpointed(position)),
      synced: (seconds) => {
        monitor.synced(seconds);
        this.#pacer.synced(this.#engine.load);
      },
      failed: fail,
    });
    this.#engine = new Branch(this.#host(options));
    this.#loop = new TurnLoop(this.#engine, {
      entitled: () => replica?.leading ?? true,
      endTurn: (engine) => this.#endTurn(engine),
      fail,
    });
    this.#ticker = setInterval(feed, TICK_MILLISECONDS, (engine) => this.#tick(engine));
  }

  status(): EngineStatus | null {
    return this.#loop.halted ? null : this.#engine.status();
  }

  /** Refuses new work, and resolves once no commit is in flight or the term has ended. */
  drain(): Promise<void> {
    return new Promise((resolve) => {
      if (this.#loop.halted) return resolve();
      this.#whenQuiet = resolve;
      this.links.draining = true;
      this.#loop.feed((engine) => engine.drain());
    });
  }

  /** Leaves the storage to the caller. */
  end(): void {
    this.#loop.halt();
    clearInterval(this.#ticker);
    this.#pacer.stop();
    this.links.close();
    this.clients.close();
    this.#whenQuiet?.();
  }

  #host({ name, branches, settings, storage, replica, monitor, printer }: TermOptions): Host {
    return {
      name,
      branches,
      policy: settings.waitPolicy,
      idleSeconds: settings.idleSeconds,
      log: storage.log,
      store: storage.store,
      recovered: storage.recovered,
      observer: {
        ...monitor.observer,
        committed: printer && ((writes) => printer.committed(this.#engine, writes)),
      },
      now,
      send: (peer, message) => this.links.send(peer, message),
      replication: () => replica?.status() ?? null,
    };
  }

  #endTurn(engine: Engine): void {
    engine.endTurn();
    // Sent before the sync, so that the others work while this branch waits for its disk.
    this.#send();
    if (this.#pacer.allows(engine.load)) this.#storage.flush();
    this.#send();
    if (this.#whenQuiet !== undefined && engine.quiet) this.#whenQuiet();
  }

  #send(): void {
    if (this.#loop.halted) return;
    this.links.flush();
    this.clients.flush();
  }

  #tick(engine: Engine): void {
    const elapsed = performance.now() - this.#lastTick;
    this.#lastTick += elapsed;
    followSystemClock();
    this.links.tick(Math.min(elapsed, LONGEST_TICK_MILLISECONDS));
    this.clients.probe();
    engine.tick();
    this.#storage.tick();
  }
}
