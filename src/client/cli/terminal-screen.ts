import { on } from 'node:events';
import { clearScreenDown, createInterface, cursorTo, type Interface, moveCursor } from 'node:readline';
import { Completer } from './completer.js';
import { help } from './help.js';
import type { Screen } from './screen.js';

const PROMPT = 'branchline> ';

/** A prompt that stays usable while commands wait: what arrives is printed above the line being typed. */
export class TerminalScreen implements Screen {
  readonly lines: AsyncIterable<string>;
  readonly abandoned: Promise<number>;
  /** With the replies sent to a file, the prompt must still reach the person. */
  readonly #display = process.stdout.isTTY ? process.stdout : process.stderr;
  readonly #completer: Completer;
  readonly #editor: Interface;
  #prompting = true;

  constructor(branches: readonly string[]) {
    this.#completer = new Completer(branches);
    this.#editor = createInterface({
      input: process.stdin,
      output: this.#display,
      prompt: PROMPT,
      historySize: 1000,
      completer: (line: string) => this.#completer.complete(line),
    });
    this.lines = this.#read(on(this.#editor, 'line', { close: ['close'] }) as AsyncIterable<[string]>);
    this.abandoned = new Promise((resolve) => {
      this.#editor.on('SIGINT', () => resolve(0));
      process.stdout.on('error', () => resolve(1));
    });
    this.#editor.on('close', () => {
      this.#prompting = false;
      this.#display.write('\n');
    });
    this.#editor.on('line', () => this.#editor.prompt());
    this.#editor.prompt();
  }

  reply(line: string): void {
    this.#print(process.stdout, line);
  }

  explain(text: string): void {
    this.#print(process.stderr, `  (${text})`);
  }

  warn(text: string): void {
    this.explain(text);
  }

  close(): void {
    if (this.#prompting) this.#editor.close();
  }

  async *#read(typed: AsyncIterable<[string]>): AsyncGenerator<string> {
    for await (const [line] of typed) {
      if (/^\s*(EXIT|QUIT)\s*$/i.test(line)) return this.close();
      this.#completer.remember(line);
      const [first = '', topic] = line.trim().split(/\s+/);
      if (first.toUpperCase() === 'HELP') this.#print(this.#display, help(topic));
      else yield line;
    }
  }

  #print(stream: NodeJS.WriteStream, text: string): void {
    const redraw = this.#prompting && this.#editor.terminal;
    const rows = redraw ? this.#editor.getCursorPos().rows : 0;
    if (redraw) {
      moveCursor(this.#display, 0, -rows);
      cursorTo(this.#display, 0);
      clearScreenDown(this.#display);
    }
    // The editor redraws from as many rows up as a long line had wrapped to, so it is given those rows.
    stream.write(`${text}\n`);
    if (!redraw) return;
    this.#display.write('\n'.repeat(rows));
    this.#editor.prompt(true);
  }
}
