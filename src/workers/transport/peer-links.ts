import { setMaxListeners } from 'node:events';
import type { BranchNames } from '../../protocol/names.js';
import type { PeerMessage } from '../../protocol/peer-messages.js';
import type { WaitPolicy } from '../../protocol/wait-policy.js';
import type { Logger } from '../runtime/logger.js';
import type { Feed } from '../runtime/guarded-engine.js';
import type { Storage } from '../storage/storage.js';
import type { Channel } from './channel.js';
import { Disowned, type Greeting, judgeGreetings, Refusal } from './greeting.js';
import { type Greeter, Handshake } from './handshake.js';
import { Link } from './link.js';
import { Redialer, type Route } from './route.js';

const REMEMBERED_COMPLAINTS = 20;

export interface PeerLinksOptions {
  readonly name: string;
  readonly branches: BranchNames;
  readonly policy: WaitPolicy;
  readonly storage: Storage;
  readonly routes: readonly Route[];
  readonly logger: Logger;
  readonly feed: Feed;
  readonly fail: (error: Error) => void;
}

/** Keeps one link to each peer that can be reached, and tells the engine as they come and go. */
export class PeerLinks implements Greeter {
  readonly name: string;
  /** While the branch stops, a peer that stops too is no news. */
  draining = false;
  readonly #options: PeerLinksOptions;
  readonly #redialers: Redialer[];
  readonly #handshakes = new Set<Handshake>();
  readonly #links = new Map<string, Link>();
  /** Of each peer that has been linked, the epoch in which it last was. */
  readonly #epochs = new Map<string, number>();
  readonly #complaints = new Map<string, string[]>();
  readonly #closing = new AbortController();

  constructor(options: PeerLinksOptions) {
    this.name = options.name;
    this.#options = options;
    this.#redialers = options.routes.map((route) => new Redialer(route.peer, () => this.#call(route)));
    setMaxListeners(0, this.#closing.signal);
  }

  /** Starts calling. Resolves once each peer has linked, refused or proved absent. */
  async callAll(): Promise<void> {
    await Promise.all(this.#redialers.map((redialer) => redialer.call()));
  }

  send(peer: string, message: PeerMessage): void {
    this.#links.get(peer)?.send(message);
  }

  flush(): void {
    for (const link of this.#links.values()) link.flush();
  }

  tick(milliseconds: number): void {
    for (const link of this.#links.values()) link.tick(milliseconds);
    for (const redialer of this.#redialers) if (!this.#links.has(redialer.peer)) redialer.tick(milliseconds);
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
      else this.#options.fail(error as Error);
    } finally {
      this.#handshakes.delete(handshake);
    }
  }

  close(): void {
    this.#closing.abort();
    for (const { channel } of this.#handshakes) channel.close();
    for (const link of this.#links.values()) link.close('this branch is stopping');
  }

  greetingFor(peer: string): Greeting {
    const { branches, policy, storage } = this.#options;
    return {
      from: this.name,
      to: peer,
      branches: branches.all,
      policy,
      epoch: storage.recovered.epoch,
      identity: storage.identity,
      expects: storage.peerIdentity(peer) ?? null,
      accepted: this.#epochs.size > 0,
    };
  }

  judge(theirs: Greeting): void {
    judgeGreetings(this.greetingFor(theirs.from), theirs, this.#epochs.get(theirs.from) ?? 0);
  }

  async remember({ from, identity }: Greeting): Promise<void> {
    const { storage } = this.#options;
    if (identity === null || storage.identity === null || storage.peerIdentity(from) === identity) return;
    await storage.rememberPeer(from, identity);
  }

  wants({ from, epoch }: Greeting): boolean {
    return this.#links.get(from)?.epoch !== epoch;
  }

  adopt(chosen: Handshake, { from: peer, epoch, identity }: Greeting): void {
    const { feed, logger } = this.#options;
    this.#handshakes.delete(chosen);
    // A LINK that was held up on an older channel must not bring that channel's messages after this one's.
    for (const other of this.#handshakes) if (other.peer === peer && other.offered) other.channel.close();
    this.#links.get(peer)?.close('it has linked anew');
    const link = new Link(chosen.channel, epoch, peer, feed, (cause) => {
      this.#links.delete(peer);
      if (this.#isClosed()) return;
      if (!this.draining) logger.warn(`lost the link to ${peer}: ${cause}`);
      feed((engine) => engine.linkDown(peer));
    });
    if (this.#epochs.has(peer)) logger.info(`linked to ${peer} again`);
    this.#epochs.set(peer, identity === null ? 0 : epoch);
    this.#links.set(peer, link);
    this.#complaints.delete(peer);
    feed((engine) => engine.linkUp(peer));
    chosen.channel.listen(link);
  }

  #isClosed(): boolean {
    return this.#closing.signal.aborted;
  }

  async #call(route: Route): Promise<void> {
    try {
      const channel = await route.open(this.#closing.signal);
      if (channel !== undefined) await this.greet(channel, route.peer);
    } catch (error) {
      this.#complain(route.peer, error as Error);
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
