import type { PaneView } from '../../monitor/views.js';
import { html, part, show } from './dom.js';
import { attempt, call } from './requests.js';
import { branchMark, transactionLink } from './widgets.js';

/** Gives the reply, or null if the command has to wait. Clients count from 1. */
export function sendLine(client: number, line: string, patient = false): Promise<string | null> {
  return call('demo/send', { pane: String(client - 1), patient: String(patient) }, line);
}

/** One client to type into. */
export class ClientPane {
  readonly #client: number;
  readonly #header = html('header');
  readonly #log = html('div', { role: 'log' });
  readonly #scroller = html('div', { class: 'body' }, this.#log);
  readonly #input: HTMLInputElement;
  readonly #typed: string[] = [];
  #recalled = 0;
  #fault = '';
  #sending: Promise<unknown> = Promise.resolve();

  constructor(client: number, refresh: () => void) {
    this.#client = client;
    this.#input = html('input', {
      'aria-label': `Command for client ${client}`,
      placeholder: 'Type a command',
      autocomplete: 'off',
      spellcheck: 'false',
    });
    this.#input.addEventListener('keydown', (event) => {
      if (event.key === 'Enter' && !event.isComposing) this.#submit(refresh);
      else if (event.key === 'ArrowUp') this.#recall(event, -1);
      else if (event.key === 'ArrowDown') this.#recall(event, 1);
    });
    const label = { class: 'card pane', 'aria-label': `Client ${client}` };
    part('demo').append(html('section', label, this.#header, this.#scroller, this.#input));
  }

  show({ coordinator, lines, transactions, waiting }: PaneView): void {
    const latest = transactions.at(-1);
    show(
      this.#header,
      html('h2', {}, `Client ${this.#client}`),
      html('span', { class: 'muted' }, 'via'),
      branchMark(coordinator),
      latest && transactionLink(latest),
      waiting !== null && html('span', { class: 'badge waiting end' }, `waits for ${waiting}`),
    );
    show(
      this.#log,
      ...lines.map(({ id, kind, text }) =>
        html('p', { class: `${kind} ${toneOf(kind, text)}`, 'data-key': id }, text),
      ),
      lines.length === 0 && html('p', { class: 'muted' }, 'Try BEGIN, DEPOSIT A.foo 10, COMMIT.'),
      this.#fault !== '' && html('p', { class: 'notice bad' }, this.#fault),
    );
  }

  #submit(refresh: () => void): void {
    const line = this.#input.value.trim();
    if (line === '') return;
    this.#input.value = '';
    this.#recalled = this.#typed.push(line);
    // One at a time, or a quick typist's lines could overtake each other.
    this.#sending = this.#sending.then(async () => {
      const reply = await attempt(sendLine(this.#client, line));
      this.#fault = reply instanceof Error ? reply.message : '';
      this.#scroller.scrollTop = 0;
      refresh();
    });
  }

  #recall(event: Event, step: number): void {
    event.preventDefault();
    this.#recalled = Math.max(0, Math.min(this.#typed.length, this.#recalled + step));
    this.#input.value = this.#typed[this.#recalled] ?? '';
  }
}

function toneOf(kind: string, text: string): string {
  if (kind === 'command') return 'plain';
  if (/^(ABORTED|ERROR|NOT FOUND|DUPLICATE|CAUSE)\b(?!\.)/.test(text)) return 'bad';
  return text.startsWith('WAITING ') ? 'warn' : 'good';
}
