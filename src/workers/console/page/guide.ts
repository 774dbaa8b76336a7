import type { AccountDetails } from '../../../protocol/language/pages.js';
import type { Overview } from '../../monitor/views.js';
import { sendLine } from './client-pane.js';
import { html, onClick, part, show } from './dom.js';
import { formatMoney } from './format.js';
import { ACCOUNTS, type Lesson, LESSONS, OPENING } from './lessons.js';
import { accountPath, attempt, call } from './requests.js';

const WELCOME = 'Pick a story to step through on the live branches, or type into the clients below.';

/** Steps through a lesson. Every reply is the cluster's own, and is checked against the story. */
export class Guide {
  readonly #changed: (drawClient?: number) => void;
  #lesson: Lesson | undefined;
  #policy = 'wound-wait';
  #done = 0;
  #turns: Promise<unknown> = Promise.resolve();

  /** `changed` hears of each step, with the client whose transaction should be drawn. */
  constructor(changed: (drawClient?: number) => void) {
    this.#changed = changed;
    onClick(part('lessons'), 'lesson', (index) => this.#run(() => this.#begin(LESSONS[Number(index)])));
    part('reset').addEventListener('click', () => this.#run(() => this.#begin(undefined)));
    part('next').addEventListener('click', () => this.#run(() => this.#step()));
    this.#show(WELCOME);
  }

  async refresh({ policy }: Overview): Promise<void> {
    this.#policy = policy ?? this.#policy;
    if (this.#lesson !== undefined) await showBalances();
  }

  #run(action: () => Promise<string>): void {
    this.#turns = this.#turns.then(async () => {
      const said = await attempt(action());
      if (said instanceof Error) this.#lesson = undefined;
      const last = this.#lesson?.steps[this.#done - 1];
      this.#show(said instanceof Error ? `Stopped: ${said.message}.` : said);
      if (this.#lesson !== undefined && this.#done === 0) part('next').focus();
      // On a small screen the guide stays put, and what it speaks of comes to it.
      if (last !== undefined)
        part(last.waits ? 'waits' : 'diagram')
          .closest('.card')
          ?.scrollIntoView({ block: 'nearest' });
      this.#changed(last?.draw ?? last?.client);
    });
  }

  async #begin(lesson: Lesson | undefined): Promise<string> {
    this.#lesson = lesson;
    this.#done = 0;
    await call('demo/reset', {}, '');
    if (lesson === undefined) return WELCOME;
    if (this.#policy !== 'wound-wait' && lesson.steps.some(({ waits }) => waits)) {
      throw new Error(`this story needs wound-wait, and the demo runs with ${this.#policy}`);
    }
    await play(3, OPENING, 'COMMIT OK');
    return `${lesson.intro} Client 3 has put 100 into each account.`;
  }

  async #step(): Promise<string> {
    const step = this.#lesson?.steps[this.#done];
    if (step === undefined) return part('narration').textContent;
    await play(step.client, step.lines, step.reply);
    this.#done++;
    return step.say;
  }

  #show(narration: string): void {
    const buttons = LESSONS.map((lesson, index) =>
      html(
        'button',
        { type: 'button', 'data-lesson': index, 'aria-pressed': String(lesson === this.#lesson) },
        lesson.title,
      ),
    );
    const count = this.#lesson?.steps.length ?? 0;
    const finished = this.#done >= count;
    show(part('lessons'), ...buttons);
    show(part('narration'), narration);
    show(part('progress'), count > 0 && `${this.#done} of ${count}`);
    show(part('next'), finished ? 'Done' : 'Next step');
    part('next').hidden = part('balances').hidden = count === 0;
    // Not `disabled`, which would drop the keyboard's focus.
    part('next').ariaDisabled = String(finished);
  }
}

async function showBalances(): Promise<void> {
  const balances = ACCOUNTS.map(async (account) => {
    const found = await attempt(call<AccountDetails>(accountPath(account)));
    return html(
      'span',
      {},
      html('code', {}, account),
      ' ',
      html('strong', {}, found instanceof Error ? '–' : formatMoney(found.balance, found.currency)),
    );
  });
  show(part('balances'), html('span', { class: 'muted' }, 'Committed'), ...(await Promise.all(balances)));
}

async function play(client: number, lines: readonly string[], expected: string | null): Promise<void> {
  let reply: string | null = null;
  // The step before may hold its locks for a moment after its reply, which is no wait worth telling.
  for (const line of lines) reply = await sendLine(client, line, expected !== null);
  if (expected === null ? reply === null : reply?.startsWith(expected)) return;
  const outcome = reply === null ? 'has to wait' : `got ${reply}`;
  throw new Error(
    `client ${client} ${outcome}, which is not in the story. Another client may be using its accounts`,
  );
}
