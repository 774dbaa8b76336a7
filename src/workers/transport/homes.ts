import { type Fence, goneBranches } from '../../protocol/peers/fence.js';
import type { NotedLog } from '../storage/noted-log.js';
import { HOMES_NOTE, homesIn } from '../storage/notes.js';
import type { Greeting } from './greeting.js';

/**
 * The cluster's fixed list of branches. A branch that has none takes any peer's. It cannot tell a new cluster
 * from one that it joins, so it makes the list only once every peer has said that it has none, and would make the same.
 * A branch that is not on the list takes it only once every peer knows of that branch, and so has joined.
 */
export class Homes {
  readonly #name: string;
  readonly #configured: readonly string[];
  readonly #log: NotedLog;
  /** What each peer that has no list would make. */
  readonly #proposals = new Map<string, string>();
  /** The list of a cluster that began without this branch, and the peers that count this branch in. */
  #offered: readonly string[] | undefined;
  readonly #aware = new Set<string>();
  #awaited: readonly string[] = [];

  constructor(name: string, configured: readonly string[], log: NotedLog) {
    this.#name = name;
    this.#configured = configured;
    this.#log = log;
  }

  get list(): readonly string[] | null {
    return homesIn(this.#log.get(HOMES_NOTE));
  }

  get isKnown(): boolean {
    return this.#log.get(HOMES_NOTE) !== undefined;
  }

  get isJoining(): boolean {
    return !this.isKnown && this.#offered !== undefined;
  }

  /** Whether this branch is new to that peer's cluster. */
  isNewTo({ homes }: Greeting): boolean {
    return !this.isKnown && homes?.includes(this.#name) === false;
  }

  beginJoining({ homes }: Greeting): void {
    this.#offered = homes;
  }

  /** Whether a fresh greeting is needed from that peer. One from before an abandonment no longer counts. */
  awaits(peer: string): boolean {
    return !this.isKnown && this.#awaited.includes(peer);
  }

  hear({ from, branches, fences, homes }: Greeting): void {
    if (this.isKnown) return;
    if (branches.includes(this.#name)) this.#aware.add(from);
    if (homes === undefined) this.#proposals.set(from, proposalOf(branches, fences).join());
    else if (homes.includes(this.#name)) this.#log.set(HOMES_NOTE, homes.join());
  }

  /** Makes or takes the list, if it is time to. */
  settle(fences: readonly Fence[]): void {
    if (this.isKnown) return;
    const own = proposalOf(this.#configured, fences);
    const agrees = (peer: string): boolean =>
      this.#offered ? this.#aware.has(peer) : this.#proposals.get(peer) === own.join();
    this.#awaited = own.filter((peer) => peer !== this.#name && !agrees(peer));
    const list = this.#offered ?? (own.includes(this.#name) ? own : undefined);
    if (this.#awaited.length === 0 && list !== undefined) this.#log.set(HOMES_NOTE, list.join());
  }
}

/** In order of names, since configs may list their branches in any order. */
function proposalOf(configured: readonly string[], fences: readonly Fence[]): string[] {
  const gone = goneBranches(fences);
  return configured.filter((branch) => !gone.includes(branch)).sort();
}
