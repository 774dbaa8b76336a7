const BACKLOG_CHARACTERS = 4 * 1024 * 1024;

/** Text on its way to a reader that may be slow, asleep or gone. It never blocks, and holds only so much. */
export class OutputBuffer {
  readonly #deliver: (text: string) => Promise<void>;
  #backlog = '';
  #delivering: Promise<void> | undefined;

  /** `deliver` resolves once the reader has taken the text. */
  constructor(deliver: (text: string) => Promise<void>) {
    this.#deliver = deliver;
  }

  /** While true, what is written is dropped. */
  get full(): boolean {
    return this.#backlog.length >= BACKLOG_CHARACTERS;
  }

  write(text: string): void {
    if (this.full) return;
    this.#backlog += text;
    this.#delivering ??= this.#deliverBacklog();
  }

  /** Resolves once all is delivered, which may be never. */
  async drained(): Promise<void> {
    await this.#delivering;
  }

  async #deliverBacklog(): Promise<void> {
    // Lets the rest of this turn's text gather.
    await Promise.resolve();
    while (this.#backlog !== '') {
      const text = this.#backlog;
      this.#backlog = '';
      await this.#deliver(text);
    }
    this.#delivering = undefined;
  }
}
