const BAR_WIDTH = 20;
const PROGRESS_MS = { terminal: 200, log: 2000 };

/** A line on standard error: rewritten in place at a terminal, and repeated now and then in a log. */
export class Progress {
  readonly #stream: NodeJS.WriteStream;
  readonly #terminal: boolean;
  #shownAt = performance.now();

  constructor(stream: NodeJS.WriteStream) {
    this.#stream = stream;
    this.#terminal = stream.isTTY;
  }

  show(text: string): void {
    if (performance.now() - this.#shownAt < PROGRESS_MS[this.#terminal ? 'terminal' : 'log']) return;
    this.#shownAt = performance.now();
    this.#stream.write(this.#terminal ? `\r${text}\x1b[K` : `${text}\n`);
  }

  bar(label: string, done: number, total: number, unit = 'rows'): void {
    const share = done / Math.max(total, 1);
    const bar = '#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    this.show(`${label} [${bar}] ${done} of ${total} ${unit} (${Math.floor(100 * share)}%)`);
  }

  note(text: string): void {
    this.clear();
    this.#stream.write(`${text}\n`);
  }

  clear(): void {
    if (this.#terminal) this.#stream.write('\r\x1b[K');
  }
}
