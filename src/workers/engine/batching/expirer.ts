/**
 * Frees the holds whose time has come. Each expiry is a one-line transaction like a client's, so it is
 * batched, logged and replicated as they are, and the account's lock settles a race with a capture.
 */
import { type Key, keyOf, nameOf, sortable } from '../../../protocol/keys.js';
import { parseExpiry } from '../ledger/holds.js';
import type { Context } from '../state/context.js';
import { LATEST } from '../state/versions.js';
import type { TransferQueue } from './transfer-queue.js';

/** Small enough that clients' work gets its turn between two chunks. */
const CHUNK = 512;

export class Expirer {
  readonly #context: Context;
  readonly #transfers: TransferQueue;
  readonly #submitted = new Set<Key>();
  /** Those that do not wait for a locked account. Only they hold the rest back. */
  readonly #moving = new Set<Key>();
  /** How far this pass over the index has come. Undefined between passes. */
  #after: string | undefined;

  constructor(context: Context, transfers: TransferQueue) {
    this.#context = context;
    this.#transfers = transfers;
  }

  tick(): void {
    if (this.#after === undefined && this.#due('', 1).length > 0) this.#after = '';
  }

  /** Submits the next chunk, if a pass is under way and there is room. */
  advance(): void {
    const { draining, versions } = this.#context;
    if (this.#after === undefined || this.#moving.size >= CHUNK || draining) return;
    const keys = this.#due(this.#after, CHUNK);
    const last = keys[CHUNK - 1];
    this.#after = last && nameOf(last);
    for (const key of keys) if (!this.#submitted.has(key) && versions.get(key, LATEST)) this.#submit(key);
  }

  /** The store is a sync behind at most, and far cheaper to scan than the latest versions. */
  #due(after: string, limit: number): Key[] {
    const { host } = this.#context;
    const keys = host.store.scan('expiry', after, limit).map(([key]) => key);
    const firstToCome = keyOf('expiry', sortable(host.now() + 1));
    return keys.filter((key) => key < firstToCome);
  }

  /** One that fails is still in the index, for the next pass. */
  #submit(key: Key): void {
    const { name, hold } = parseExpiry(key);
    const steps = [{ verb: 'EXPIRE', branch: this.#context.host.name, name, hold } as const];
    this.#submitted.add(key);
    this.#moving.add(key);
    this.#transfers.submit(
      { verb: 'DO', steps, id: undefined, size: key.length },
      {
        waiting: () => this.#moving.delete(key),
        ended: () => {
          this.#submitted.delete(key);
          this.#moving.delete(key);
        },
      },
    );
  }
}
