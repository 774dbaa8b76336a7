import type { Ending, Host } from '../state/host.js';

/** Times a session's transactions for the host's observer. With none, it never reads the clock. */
export class Stopwatch {
  readonly #host: Host;
  #began = 0;
  #commitBegan = 0;

  constructor(host: Host) {
    this.#host = host;
  }

  begin(): void {
    if (this.#host.observer?.ended) this.#began = this.#host.now();
    this.#commitBegan = 0;
  }

  commit(): void {
    if (this.#host.observer?.ended) this.#commitBegan = this.#host.now();
  }

  end(kind: Ending['kind'], txn: Ending['txn'], reply: Ending['reply']): void {
    const commitBegan = kind === 'transfer' ? this.#began : this.#commitBegan;
    this.#host.observer?.ended?.({ txn, kind, reply, began: this.#began, commitBegan });
  }
}
