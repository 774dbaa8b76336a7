/**
 * A starting branch's wait for its peers' verdicts. Until it ends, the branch serves no client and no
 * peer: it may be on the wrong files, and only one peer may know.
 */
export class Vetting {
  readonly over: Promise<void>;
  readonly #awaited: Set<string>;
  #resolve = (): void => undefined;
  #linked: Promise<void> | undefined;
  #resolveLinked = (): void => undefined;

  constructor(peers: readonly string[]) {
    this.#awaited = new Set(peers);
    this.over = new Promise((resolve) => (this.#resolve = resolve));
    if (peers.length === 0) this.end();
  }

  /** The peer has greeted this branch and not disowned it, or cannot be reached. */
  pass(peer: string): void {
    this.#awaited.delete(peer);
    if (this.#awaited.size === 0) this.end();
  }

  end(): void {
    this.#resolve();
  }

  /** A new branch or a replacement must not commit while snapshots leave it out: the feed would pass those commits. */
  holdClients(): void {
    this.#linked ??= new Promise((resolve) => (this.#resolveLinked = resolve));
  }

  releaseClients(): void {
    this.#resolveLinked();
    this.#linked = Promise.resolve();
  }

  async admitClient(): Promise<void> {
    await this.over;
    await this.#linked;
  }
}
