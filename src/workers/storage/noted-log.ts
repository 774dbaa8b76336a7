import type { Log, LogRecord } from '../engine/state/log.js';
import { type Notes, POSITION_NOTE } from './notes.js';
import type { Storage } from './storage.js';

/** How long a note waits for a record to ride with, before it takes a sync of its own. */
const LINGER_MILLISECONDS = 250;

/**
 * A term's log, with the branch's notes riding in it. A note goes in ahead of the next record, so it
 * costs no sync, and is durable no later than anything that the engine does after it.
 */
export class NotedLog implements Log {
  readonly exclusive: boolean;
  readonly #log: Log;
  readonly #notes: Notes;
  readonly #unwritten = new Map<string, string>();
  readonly #waiters: { position: number; resolve(): void; reject(reason: Error): void }[] = [];
  #lingered = 0;
  #appended = 0;
  #durable = 0;
  /** The position of the engine's latest record. */
  #latest = 0;
  #closed = false;

  constructor({ log, notes }: Pick<Storage, 'log' | 'notes'>) {
    this.exclusive = log.exclusive;
    this.#log = log;
    this.#notes = { ...notes };
  }

  get full(): boolean {
    return this.#log.full === true;
  }

  isSharedWith(peer: string): boolean {
    return this.#log.isSharedWith?.(peer) === true;
  }

  append(record: LogRecord): number {
    this.writeNotes();
    return (this.#latest = this.#appended = this.#log.append(record));
  }

  requestSync(): void {
    this.#log.requestSync();
  }

  get(name: string): string | undefined {
    return this.#notes[name];
  }

  set(name: string, text: string): void {
    this.#notes[name] = text;
    this.#unwritten.set(name, text);
  }

  /** Gives how far the previous start came. Call `countPositions` once that is noted elsewhere. */
  get recoveredPosition(): number {
    return Number(this.get(POSITION_NOTE) ?? 0);
  }

  /** From here on, a recovery finds the position of this start's last durable record. */
  countPositions(): void {
    this.writeNotes();
    this.#appended = this.#log.append({
      type: 'note',
      name: POSITION_NOTE,
      text: String(this.#appended + 1),
    });
  }

  /**
   * The position that a peer may hold this branch to: one that no power cut can take and leave the peer's
   * note of it. On a shared log that note comes after the record, so the record need not be synced yet.
   * Notes alone do not move it, or two idle branches would note each other's notes for ever.
   */
  positionFor(peer: string): number {
    return this.#latest <= this.#durable || this.isSharedWith(peer) ? this.#latest : this.#durable;
  }

  writeNotes(): void {
    if (this.#unwritten.size === 0) return;
    for (const [name, text] of this.#unwritten)
      this.#appended = this.#log.append({ type: 'note', name, text });
    this.#unwritten.clear();
    this.#lingered = 0;
  }

  /** Resolves once every note is durable, and rejects if the term ends first. */
  async save(): Promise<void> {
    if (this.#closed) throw new Error('the term has ended');
    this.writeNotes();
    const position = this.#appended;
    if (position <= this.#durable) return;
    this.requestSync();
    await new Promise<void>((resolve, reject) => this.#waiters.push({ position, resolve, reject }));
  }

  durable(position: number): void {
    this.#durable = position;
    while ((this.#waiters[0]?.position ?? Infinity) <= position) this.#waiters.shift()?.resolve();
  }

  tick(milliseconds: number): void {
    if (this.#unwritten.size > 0) this.#lingered += milliseconds;
    if (this.#lingered >= LINGER_MILLISECONDS) this.writeNotes();
  }

  close(): void {
    this.#closed = true;
    for (const waiter of this.#waiters.splice(0)) waiter.reject(new Error('the term has ended'));
  }
}
