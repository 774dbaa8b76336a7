import type { EngineStatus } from '../../protocol/language/status.js';
import { Archiver, switchArchiving } from '../archive/archiver.js';
import { FolderWriter } from '../archive/folder-writer.js';
import { noteStart, pointOf, type Starts } from '../archive/timeline.js';
import { Branch } from '../engine/branch.js';
import type { Engine, Host, Load } from '../engine/state/host.js';
import type { Monitor } from '../monitor/monitor.js';
import type { Replica } from '../replication/contract.js';
import { type Drive, GuardedEngine } from '../runtime/guarded-engine.js';
import type { TurnLoop, TurnTaker } from '../runtime/turn-loop.js';
import { NotedLog } from '../storage/noted-log.js';
import type { Storage } from '../storage/storage.js';
import { ClientConnections } from '../transport/client-connections.js';
import { PeerLinks, type PeerLinksOptions } from '../transport/peer-links.js';
import type { BalancePrinter } from './balance-printer.js';
import type { Settings } from './settings.js';

interface TermOptions extends Omit<PeerLinksOptions, 'policy' | 'drive' | 'log'> {
  readonly settings: Settings;
  readonly replica: Replica | undefined;
  readonly surroundings: Host['surroundings'];
  readonly loop: TurnLoop;
  readonly monitor: Monitor | undefined;
  readonly printer: BalancePrinter | undefined;
}

/**
 * An engine at work, with its storage, links and clients. A single copy of a branch serves one term
 * from start to stop; a replica serves one each time that it leads.
 */
export class Term implements TurnTaker {
  readonly links: PeerLinks;
  readonly clients: ClientConnections;
  readonly #storage: Storage;
  readonly #log: NotedLog;
  readonly #engine: Engine;
  readonly #guarded: GuardedEngine;
  readonly #loop: TurnLoop;
  readonly #archiver: Archiver | undefined;
  #syncSeconds = 0;
  #whenQuiet: (() => void) | undefined;

  constructor(options: TermOptions) {
    const { storage, replica, monitor, loop, fail } = options;
    const { waitPolicy: policy, maxClockOffsetSeconds, discardedStarts } = options.settings;
    const drive = this.#drive;
    this.#storage = storage;
    this.#log = new NotedLog(storage);
    this.#loop = loop;
    const starts = noteStart(this.#log);
    this.links = new PeerLinks({
      ...options,
      policy,
      maxClockOffsetSeconds,
      discardedStarts,
      log: this.#log,
      drive,
    });
    this.clients = new ClientConnections(drive);
    storage.listen({
      durable: (position) => {
        this.#log.durable(position);
        drive((engine) => engine.durable(position));
        // The votes and replies that this sets free need not wait for the store to take the records in.
        this.send();
      },
      checkpointed: (position) => drive((engine) => engine.checkpointed(position)),
      synced: (seconds) => {
        monitor?.synced(seconds);
        // It rises slowly, since a busy machine makes a few syncs of any disk look slow.
        this.#syncSeconds = Math.min(seconds, this.#syncSeconds + seconds / 32);
        loop.synced();
      },
      failed: fail,
    });
    this.#engine = new Branch(this.#host(options));
    this.#guarded = new GuardedEngine(this.#engine, () => replica?.leading ?? true, fail);
    this.#archiver = this.#startArchiver(options, starts);
    loop.join(this);
  }

  get load(): Load {
    return this.#engine.load;
  }

  status(): EngineStatus | null {
    return this.#guarded.halted ? null : this.#engine.status();
  }

  hasHoldsDueBy(time: number): boolean {
    return !this.#guarded.halted && this.#engine.hasHoldsDueBy(time);
  }

  note(name: string, text: string): void {
    if (this.#log.get(name) === text) return;
    this.#log.set(name, text);
    this.#guarded.run(() => this.#log.writeNotes());
  }

  endTurn(): void {
    this.#guarded.run((engine) => engine.endTurn());
  }

  send(): void {
    this.#guarded.run(this.#send);
  }

  sync(): void {
    this.#guarded.run(() => this.#storage.flush());
  }

  tick(milliseconds: number): void {
    this.#guarded.run((engine) => {
      this.links.tick(milliseconds);
      this.clients.probe();
      engine.tick();
      this.#archiver?.tick(milliseconds);
      this.#log.tick(milliseconds);
      this.#storage.tick();
    });
  }

  /** Refuses new work, and resolves once no commit is in flight, or the term has ended. */
  drain(): Promise<void> {
    return new Promise((resolve) => {
      if (this.#guarded.halted) return resolve();
      this.#whenQuiet = resolve;
      this.links.draining = true;
      this.#drive((engine) => engine.drain());
    });
  }

  /** Drains, and then lets the archive catch up. */
  async finish(): Promise<void> {
    await this.drain();
    if (!this.#guarded.halted) await this.#archiver?.finish();
  }

  /** Leaves the storage to the caller. */
  end(): void {
    this.#guarded.run(() => this.#log.writeNotes());
    this.#guarded.halted = true;
    this.#log.close();
    this.#loop.leave(this);
    this.links.close();
    this.clients.close();
    this.#whenQuiet?.();
    this.#archiver?.stopWaiting();
  }

  readonly #drive: Drive = (input) => {
    this.#loop.wake();
    this.#guarded.run(input);
  };

  readonly #send = (engine: Engine): void => {
    this.links.flush();
    this.clients.flush();
    if (this.#whenQuiet !== undefined && engine.quiet) this.#whenQuiet();
  };

  #startArchiver(
    { name, settings: { archive, data }, storage, logger }: TermOptions,
    starts: Starts,
  ): Archiver | undefined {
    const [engine, log, { now }] = [this.#engine, this.#log, this.links.clockGuard.clock];
    switchArchiving(archive !== undefined, log, storage.outbox, logger);
    if (archive === undefined || data === undefined) return undefined;
    const member = { name, identity: storage.identity ?? '' };
    return new Archiver({
      member,
      starts,
      writer: new FolderWriter(archive, member, data),
      engine,
      log,
      storage,
      logger,
      now,
    });
  }

  #host({ name, branches, settings, storage, surroundings, monitor, printer }: TermOptions): Host {
    return {
      name,
      identity: storage.identity,
      point: () => pointOf(storage.notes),
      branches,
      policy: settings.waitPolicy,
      idleSeconds: settings.idleSeconds,
      log: this.#log,
      store: storage.store,
      recovered: storage.recovered,
      observer: {
        ...monitor?.observer,
        committed: printer && ((writes) => printer.committed(this.#engine, writes)),
      },
      now: this.links.clockGuard.clock.now,
      fastClocks: () => this.links.clockGuard.fast,
      send: (peer, message) => this.links.send(peer, message),
      syncSeconds: () => this.#syncSeconds,
      takesLargeReplies: () => this.clients.takesLargeReplies,
      archive: () => this.#archiver?.status(),
      surroundings,
    };
  }
}
