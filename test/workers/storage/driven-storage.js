import { setTimeout as delay } from 'node:timers/promises';

/** Plays the host's part for a `Storage`, and keeps what its listener heard. */
export class DrivenStorage {
  durable = 0;
  checkpointed = 0;
  events = [];
  failures = [];
  /** Called with each durable position, as the engine would be. */
  onDurable = () => {};

  constructor(storage) {
    this.storage = storage;
    this.store = storage.store;
    storage.listen({
      durable: (position) => {
        this.events.push(['durable', (this.durable = position)]);
        this.onDurable(position);
      },
      checkpointed: (position) => this.events.push(['checkpointed', (this.checkpointed = position)]),
      synced: () => this.events.push(['synced']),
      failed: (error) => this.failures.push(error),
    });
  }

  /** Appends records and starts their sync, as one turn of the engine does. Returns the last position. */
  submit(...records) {
    const positions = records.map((record) => this.storage.log.append(record));
    this.storage.log.requestSync();
    this.storage.flush();
    return positions.at(-1);
  }

  /** Resolves once the records show in the store. */
  async write(...records) {
    const position = this.submit(...records);
    await this.tickUntil(() => this.checkpointed >= position);
  }

  async tickUntil(condition) {
    for (this.storage.tick(); !condition(); this.storage.tick()) {
      if (this.failures.length > 0) throw this.failures[0];
      await delay(5);
    }
  }
}
