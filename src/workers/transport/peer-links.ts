import { setMaxListeners } from 'node:events';
import { type Announced, seenAt } from '../../protocol/config.js';
import type { AbandonStep, Acquaintance, SurvivorReport } from '../../protocol/peers/abandonment.js';
import { type Fence, fencedOut, goneBranches } from '../../protocol/peers/fence.js';
import type { PeerMessage } from '../../protocol/peers/peer-messages.js';
import type { WaitPolicy } from '../../protocol/peers/wait-policy.js';
import { messageOf } from '../../protocol/thrown.js';
import type { Drive } from '../runtime/guarded-engine.js';
import { now } from '../runtime/wall-clock.js';
import { JOINED_NOTE, joinedIn } from '../storage/notes.js';
import type { Storage } from '../storage/storage.js';
import type { Channel } from './channel.js';
import { ClockGuard, type ClockGuardOptions } from './clock-guard.js';
import { Disowned, folderOf, type Greeting, judgeGreetings, Refusal } from './greeting.js';
import { type Greeter, Handshake } from './handshake.js';
import { Homes } from './homes.js';
import { OwnLineage } from './lineage.js';
import { Link } from './link.js';
import { PeerMemory } from './peer-memory.js';
import { Redialer, type Route } from './route.js';
import { Vetting } from './vetting.js';

const REMEMBERED_COMPLAINTS = 20;
/** Format 1 recorded no peer's epoch. This is more starts than any has had. */
const UNRECORDED_EPOCH = 1_000_000;

export interface PeerLinksOptions extends ClockGuardOptions {
  readonly discardedStarts?: readonly string[] | undefined;
  readonly policy: WaitPolicy;
  readonly storage: Storage;
  readonly routesTo: (peer: string) => Route[];
  readonly address: () => Announced | undefined;
  /** Hears of a peer in another process, before the branch remembers it. */
  readonly metElsewhere?: ((peer: string) => void) | undefined;
  readonly drive: Drive;
  readonly fail: (error: Error) => void;
}

/** Keeps one link to each peer that can be reached, and tells the engine as they come and go. */
export class PeerLinks implements Greeter {
  readonly name: string;
  /** While the branch stops, a peer that stops too is no news, and each hears of the last commits at once. */
  draining = false;
  readonly vetting: Vetting;
  readonly clockGuard: ClockGuard;
  readonly homes: Homes;
  /** Where each peer listened when it last linked. */
  readonly addresses = new Map<string, Announced>();
  readonly #options: PeerLinksOptions;
  readonly #lineage: OwnLineage;
  readonly #memory: PeerMemory;
  /** Greetings whose times are too far ahead to take up, by the clocks that have been heard so far. */
  readonly #unobserved = new Map<string, Greeting>();
  /** The greetings of the links that only settle old transactions. */
  readonly #barred = new Map<string, Greeting>();
  readonly #redialer: Redialer;
  #isCalling = false;
  readonly #handshakes = new Set<Handshake>();
  readonly #links = new Map<string, Link>();
  /** The peers that have been linked since the start, as each was the last time. */
  readonly #met = new Map<string, Acquaintance>();
  readonly #complaints = new Map<string, string[]>();
  readonly #closing = new AbortController();

  constructor(options: PeerLinksOptions) {
    this.name = options.name;
    this.#options = options;
    for (const branch of joinedIn(options.log.get(JOINED_NOTE))) options.branches.add(branch);
    this.vetting = new Vetting(this.#peers);
    this.#lineage = new OwnLineage(options.log, options.storage.recovered.epoch);
    this.homes = new Homes(options.name, options.branches.all, options.log);
    this.#memory = new PeerMemory(options.log);
    this.clockGuard = new ClockGuard(options, options.storage.recovered.clock);
    if (this.#peers.length === 0) this.clockGuard.markChecked();
    this.#redialer = new Redialer(options.routesTo, (peer, route) => this.#call(peer, route));
    setMaxListeners(0, this.#closing.signal);
  }

  /** Starts calling. A peer whose addresses have all been tried has no more say in the vetting. */
  callAll(): void {
    this.#settleHomes();
    this.#isCalling = true;
    for (const peer of this.#peers) void this.#redialer.want(peer, 0).then(() => this.vetting.pass(peer));
  }

  send(peer: string, message: PeerMessage): void {
    this.#links.get(peer)?.send(message);
  }

  flush(): void {
    for (const link of this.#links.values()) {
      if (this.draining) link.tellPosition();
      link.flush();
    }
  }

  tick(milliseconds: number): void {
    if (this.clockGuard.tick(milliseconds)) for (const link of this.#links.values()) link.beat();
    for (const theirs of this.#barred.values()) if (!this.#isBarred(theirs)) this.#admit(theirs);
    for (const link of this.#links.values()) link.tick(milliseconds);
    this.#settleHomes();
    for (const peer of this.#isCalling ? this.#options.branches.all : [])
      if (peer !== this.name && (!this.#links.has(peer) || this.homes.awaits(peer)))
        void this.#redialer.want(peer, milliseconds);
  }

  /** Takes a channel that a peer opened, or one that this branch opened to `called`. */
  async greet(channel: Channel, called?: string): Promise<void> {
    if (this.#isClosed()) return channel.close();
    const handshake = new Handshake(channel, this, called);
    this.#handshakes.add(handshake);
    try {
      await handshake.run();
    } catch (error) {
      // A term that ends takes its unfinished writes with it. A real fault reaches the storage's listener.
      if (this.#isClosed()) return;
      if (error instanceof Refusal && !(error instanceof Disowned)) this.#complain(handshake.peer, error);
      else await this.#stopFor(error as Error);
    } finally {
      this.#handshakes.delete(handshake);
    }
  }

  /** Resolves once the step is durable, and never if the term ends first. */
  abandon(step: AbandonStep): Promise<SurvivorReport> {
    const { branch } = step;
    // Any other name will do: a branch may be lost halfway through joining.
    if (step.step !== 'look' && branch === this.name) throw new Error('it cannot abandon itself');
    if (step.step === 'fence') this.#links.get(branch)?.close('it is being abandoned');
    return new Promise((resolve) =>
      this.#options.drive((engine) => engine.abandon(step, this.#acquaintance(branch), resolve)),
    );
  }

  close(): void {
    this.#closing.abort();
    this.vetting.end();
    this.vetting.releaseClients();
    for (const { channel } of this.#handshakes) channel.close();
    for (const link of this.#links.values()) link.close('this branch is stopping');
  }

  greetingFor(peer: string): Greeting {
    const { branches, policy, storage, drive, discardedStarts = [] } = this.#options;
    let time = 0;
    let fences: readonly Fence[] = [];
    drive((engine) => ({ time, fences } = engine));
    const known = this.#memory.identityOf(peer);
    // What was known of an abandoned folder says nothing of its replacement.
    const expects = known === undefined || fencedOut(fences, peer, known) === 'for good' ? null : known;
    return {
      from: this.name,
      to: peer,
      branches: branches.all,
      homes: this.homes.list ?? undefined,
      address: this.#options.address(),
      policy,
      epoch: storage.recovered.epoch,
      identity: storage.identity,
      expects,
      lineage: this.#lineage.shown,
      witnessed: expects === null ? null : (this.#memory.witnessed(peer) ?? null),
      bound: expects === null ? null : (this.#memory.bound(peer) ?? null),
      discards: discardedStarts,
      time,
      checked: this.clockGuard.checkedPartOf(time),
      wall: now(),
      fences,
      accepted: this.#met.size > 0,
    };
  }

  hear({ from, wall }: Greeting, channel: Channel): void {
    if (this.#peers.includes(from)) this.#hearClock(from, wall, channel);
  }

  judge(theirs: Greeting): void {
    if (theirs.to === this.name && this.homes.isNewTo(theirs)) this.#judgeAsNewcomer(theirs);
    else judgeGreetings(this.greetingFor(theirs.from), theirs);
    this.#unobserved.set(theirs.from, theirs);
    this.#observeTimes();
    if (this.homes.isJoining || goneBranches(theirs.fences).includes(this.name)) this.vetting.holdClients();
    this.vetting.pass(theirs.from);
  }

  async vouch(): Promise<void> {
    await this.vetting.over;
    await this.#saveStart();
  }

  async remember(theirs: Greeting, channel: Channel): Promise<void> {
    const { from, identity, epoch, lineage, fences } = theirs;
    if (channel.remoteHost !== undefined) this.#options.metElsewhere?.(from);
    if (!this.#peers.includes(from)) this.#takeIn(from);
    this.#options.drive((engine) => engine.meet(from, fences, () => undefined));
    if (identity !== null) this.#memory.meet(from, identity, { epoch, token: lineage.token });
    this.homes.hear(theirs);
    this.#settleHomes();
    await this.#save();
  }

  hasJoined({ branches }: Greeting): boolean {
    return branches.includes(this.name) && !this.homes.isJoining;
  }

  wants({ from, epoch }: Greeting): boolean {
    return this.#links.get(from)?.epoch !== epoch;
  }

  adopt(chosen: Handshake, theirs: Greeting): void {
    const { from: peer, epoch, lineage } = theirs;
    const { drive, log, logger } = this.#options;
    this.#handshakes.delete(chosen);
    // A LINK that was held up on an older channel must not bring that channel's messages after this one's.
    for (const other of this.#handshakes) if (other.peer === peer && other.offered) other.channel.close();
    this.#links.get(peer)?.close('it has linked anew');
    const link = new Link(chosen.channel, epoch, {
      peer,
      drive,
      position: () => log.positionFor(peer),
      witness: this.#memory.follow(peer, { epoch, token: lineage.token }),
      bind: () => this.#memory.bind(peer),
      wall: now,
      hearClock: (wall) => this.#hearClock(peer, wall, chosen.channel),
      latestCommit: () => this.#options.storage.outbox.state.latest,
      isBarred: () => this.#barred.has(peer),
      down: (cause) => this.#lose(peer, cause),
    });
    if (theirs.address) this.addresses.set(peer, seenAt(chosen.channel.remoteHost, theirs.address));
    const again = this.#met.has(peer);
    this.#met.set(peer, { folders: [folderOf(theirs)], epoch });
    if (again) logger.info(`linked to ${peer} again`);
    else if (this.#met.size === this.#peers.length) this.#lineage.forgetEarlierStarts();
    this.#links.set(peer, link);
    this.#complaints.delete(peer);
    if (this.#isBarred(theirs)) {
      this.#barred.set(peer, theirs);
      drive((engine) => engine.linkUpBarred(peer));
    } else this.#admit(theirs);
    chosen.channel.listen(link);
    this.vetting.releaseClients();
  }

  get #peers(): string[] {
    return this.#options.branches.all.filter((branch) => branch !== this.name);
  }

  /** A newcomer that is refused stops. It would otherwise take commits that no cluster ever sees. */
  #judgeAsNewcomer(theirs: Greeting): void {
    const { from, branches } = theirs;
    try {
      judgeGreetings(this.greetingFor(from), theirs);
    } catch (cause) {
      throw new Disowned(`it cannot join: ${messageOf(cause)}`, { cause });
    }
    // Feeds have gone on without this branch, and would pass over whatever it had committed before.
    if (!branches.includes(this.name) && this.#options.storage.store.scan('account', '', 1).length > 0)
      throw new Disowned(
        `${this.name} has taken commits alone, before ${from} knew of it; a branch that joins needs an empty folder`,
      );
    this.homes.beginJoining(theirs);
  }

  #takeIn(newcomer: string): void {
    const { branches, log, logger } = this.#options;
    branches.add(newcomer);
    log.set(JOINED_NOTE, [...joinedIn(log.get(JOINED_NOTE)), newcomer].join());
    logger.info(`branch ${newcomer} has joined`);
  }

  #settleHomes(): void {
    if (this.homes.isKnown) return;
    this.#options.drive(({ fences }) => this.homes.settle(fences));
    // A failed write reaches the storage's listener.
    if (this.homes.list !== null) this.#save().catch(() => undefined);
  }

  #isBarred(theirs: Greeting): boolean {
    return this.clockGuard.bars(theirs, this.greetingFor(theirs.from).time);
  }

  #admit({ from, time, fences }: Greeting): void {
    const others = this.#peers.filter((peer) => !goneBranches(fences).includes(peer));
    this.#barred.delete(from);
    if ((this.#links.size - this.#barred.size) * 2 >= others.length) this.clockGuard.markChecked();
    this.#options.drive((engine) => {
      engine.observe(time);
      engine.linkUp(from);
    });
  }

  /** The branches of a process read one clock, so they have nothing to compare. */
  #hearClock(peer: string, wall: number, channel: Channel): void {
    if (channel.remoteHost !== undefined) this.clockGuard.clock.hear(peer, wall);
  }

  #observeTimes(): void {
    for (const [peer, theirs] of this.#unobserved) {
      if (!this.clockGuard.accepts(theirs, this.greetingFor(peer).time)) continue;
      this.#unobserved.delete(peer);
      this.#options.drive((engine) => engine.observe(theirs.time));
    }
  }

  #acquaintance(peer: string): Acquaintance {
    const { folders = [], epoch = 0 } = this.#met.get(peer) ?? {};
    const identity = this.#memory.identityOf(peer);
    if (identity === undefined) return { folders, epoch };
    const recorded = this.#memory.witnessed(peer)?.epoch ?? UNRECORDED_EPOCH;
    return { folders: [...new Set([identity, ...folders])], epoch: Math.max(epoch, recorded) };
  }

  #lose(peer: string, cause: string): void {
    const { drive, logger } = this.#options;
    this.#links.delete(peer);
    this.#barred.delete(peer);
    this.clockGuard.lose(peer);
    if (this.#isClosed()) return;
    if (!this.draining) logger.warn(`lost the link to ${peer}: ${cause}`);
    drive((engine) => engine.linkDown(peer));
  }

  #saveStart(): Promise<void> {
    this.#lineage.noteStart();
    return this.#save();
  }

  #save(): Promise<void> {
    // The sync comes with the next turn.
    this.#options.drive(() => undefined);
    return this.#options.log.save();
  }

  async #stopFor(error: Error): Promise<void> {
    // A deposed leader lacks a start too, but it cannot append: its term ends, and it goes on as a follower.
    if (!this.#options.log.exclusive) await this.#saveStart().catch(() => undefined);
    if (!this.#isClosed()) this.#options.fail(error);
  }

  #isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  async #call(peer: string, route: Route): Promise<void> {
    try {
      const channel = await route.open(this.#closing.signal);
      if (channel !== undefined) await this.greet(channel, peer);
      else if (this.homes.isJoining) throw new Error('a branch joins only once every other one is up');
    } catch (error) {
      this.#complain(peer, error as Error);
    }
  }

  /** Calls repeat several times a second, but each reason is logged once. */
  #complain(called: string | undefined, { message }: Error): void {
    const peer = this.#options.branches.find(called ?? '') ?? 'a caller';
    const recent = this.#complaints.get(peer) ?? [];
    if (recent.includes(message) || this.#isClosed()) return;
    this.#complaints.set(peer, [...recent, message].slice(-REMEMBERED_COMPLAINTS));
    this.#options.logger.error(`cannot link to ${peer}: ${message}`);
  }
}
