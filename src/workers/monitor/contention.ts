import type { Contended } from './views.js';

const CAPACITY = 256;
const SURVIVORS = 64;
const SHOWN = 10;
const GENERATION_SECONDS = 60;

/**
 * The names that were fought over most in the last one to two minutes. A full table keeps only its
 * leaders, so a hot name stays in it however many cold ones pass through.
 */
export class Contention {
  #current = new Map<string, Contended>();
  #previous: Contended[] = [];
  #seconds = 0;

  waited(name: string): void {
    this.#entry(name).waits++;
  }

  aborted(name: string): void {
    this.#entry(name).aborts++;
  }

  /** Call once a second. */
  tick(): void {
    if (++this.#seconds % GENERATION_SECONDS !== 0) return;
    this.#previous = hottest(this.#current.values(), SURVIVORS);
    this.#current.clear();
  }

  read(): Contended[] {
    return mergeContended([...this.#previous, ...this.#current.values()]);
  }

  #entry(name: string): Contended {
    let entry = this.#current.get(name);
    if (entry !== undefined) return entry;
    if (this.#current.size >= CAPACITY) {
      this.#current = new Map(hottest(this.#current.values(), SURVIVORS).map((kept) => [kept.name, kept]));
    }
    entry = { name, waits: 0, aborts: 0 };
    this.#current.set(name, entry);
    return entry;
  }
}

/** Adds up the entries of each name, and gives the leaders. */
export function mergeContended(entries: readonly Contended[]): Contended[] {
  const sums = new Map<string, Contended>();
  for (const { name, waits, aborts } of entries) {
    const sum = sums.get(name);
    sums.set(name, { name, waits: waits + (sum?.waits ?? 0), aborts: aborts + (sum?.aborts ?? 0) });
  }
  return hottest(sums.values(), SHOWN);
}

function hottest(entries: Iterable<Contended>, count: number): Contended[] {
  return [...entries].sort((a, b) => b.waits + b.aborts - a.waits - a.aborts).slice(0, count);
}
