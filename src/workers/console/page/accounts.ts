import type { Listing, Statement } from '../../monitor/views.js';
import { byId, type Child, html, onClick, part, show } from './dom.js';
import { formatClock, formatMoney } from './format.js';
import { attempt, call } from './requests.js';
import { emptyState, table, transactionLink } from './widgets.js';

const REREAD_MILLISECONDS = 2000;
const TYPING_MILLISECONDS = 150;

const search = byId('search', HTMLInputElement);
const kind = byId('kind', HTMLSelectElement);

/** The list of accounts or records, and one account's history. It takes snapshots only while in view. */
export class Accounts {
  /** Where each page up to the present one begins. */
  #listPages: string[] = [];
  #historyPages: string[] = [];
  #account = '';
  #inView = false;
  #reads = 0;
  #readAt = -Infinity;
  /** The cluster's count of commits when the last good read was asked for. */
  #commits: number | undefined;

  constructor() {
    let typing: number | undefined;
    const restart = (): void => {
      this.#listPages = [];
      clearTimeout(typing);
      typing = setTimeout(() => void this.#read(), TYPING_MILLISECONDS);
    };
    search.addEventListener('input', restart);
    kind.addEventListener('change', restart);
    onClick(part('accounts'), 'account', (account) => {
      this.#account = account;
      this.#historyPages = [];
      void this.#read();
    });
    onClick(part('accounts'), 'page', (start) => this.#turn(this.#listPages, start));
    onClick(part('history'), 'page', (start) => this.#turn(this.#historyPages, start));
    new IntersectionObserver((entries) => {
      this.#inView = entries.at(-1)?.isIntersecting ?? false;
    }).observe(part('accounts'));
    this.#showHistory(undefined);
  }

  /** Reads again if anything may have changed. */
  refresh(commits: number): void {
    const due = performance.now() - this.#readAt > REREAD_MILLISECONDS;
    if (!this.#inView || !due || commits === this.#commits) return;
    this.#commits = commits;
    void this.#read();
  }

  #turn(pages: string[], start: string): void {
    if (start === '') pages.pop();
    else if (pages.at(-1) !== start) pages.push(start);
    void this.#read();
  }

  async #read(): Promise<void> {
    const read = ++this.#reads;
    this.#readAt = Infinity;
    const list = { search: search.value, after: this.#listPages.at(-1) ?? '' };
    const history = { account: this.#account, before: this.#historyPages.at(-1) ?? '' };
    const records = kind.value === 'records';
    const [listing, statement] = await Promise.all([
      attempt(call<Listing>(`api/${kind.value}`, list)),
      this.#account === '' ? undefined : attempt(call<Statement>('api/history', history)),
    ]);
    if (read !== this.#reads) return;
    this.#readAt = performance.now();
    if (listing instanceof Error || statement instanceof Error) this.#commits = undefined;
    show(part('accounts'), ...this.#list(listing, records));
    this.#showHistory(statement);
  }

  #list(listing: Listing | Error, records: boolean): Child[] {
    const noun = records ? 'record' : 'account';
    if (listing instanceof Error) return [emptyState(`Cannot list ${noun}s`, listing.message)];
    if (listing.rows.length === 0 && this.#listPages.length === 0) {
      return search.value.trim() === ''
        ? [emptyState(`No ${noun}s yet`, `A committed ${records ? 'PUT' : 'DEPOSIT'} makes one.`)]
        : [emptyState(`No ${noun} begins with “${search.value.trim()}”`, 'Letter case matters in a name.')];
    }
    const rows = listing.rows.map(([name, value]) => {
      const link = { type: 'button', class: 'link', 'data-account': name };
      const cells = records
        ? [html('code', {}, name), html('code', { class: 'value' }, value)]
        : [
            html('button', { ...link, 'aria-current': name === this.#account && 'true' }, name),
            formatMoney(value),
          ];
      return { key: name, cells };
    });
    return [
      table(records ? ['Record', 'Value'] : ['Account', '>Balance'], rows),
      pager(this.#listPages, listing.more && listing.rows.at(-1)?.[0], 'Previous', 'Next'),
    ];
  }

  #showHistory(statement: Statement | Error | undefined): void {
    const known = statement instanceof Error ? undefined : statement;
    const header = html(
      'header',
      {},
      html('h2', {}, statement === undefined ? 'History' : `History of ${this.#account}`),
      known &&
        html('span', { class: 'muted end' }, 'balance ', html('strong', {}, formatMoney(known.balance))),
    );
    show(part('history'), header, html('div', { class: 'body' }, ...this.#history(statement)));
  }

  #history(statement: Statement | Error | undefined): Child[] {
    if (statement === undefined) return [emptyState('No account chosen', 'Pick one to see what changed it.')];
    if (statement instanceof Error) return [emptyState('Cannot read the history', statement.message)];
    if (statement.entries.length === 0) return [emptyState('No entries', 'Its balance has never changed.')];
    const rows = statement.entries.map(({ seq, time, transaction, amount, balance }) => {
      const gain = !amount.startsWith('-');
      const cells = [
        String(seq),
        html('time', { datetime: time, title: time }, formatMoment(new Date(time))),
        transactionLink(transaction),
        html('span', { class: gain ? 'gain' : 'loss' }, `${gain ? '+' : ''}${formatMoney(amount)}`),
        formatMoney(balance),
      ];
      return { key: String(seq), cells };
    });
    const last = statement.entries.at(-1)?.seq ?? 0;
    return [
      table(['>Entry', 'Time', 'Transaction', '>Amount', '>Balance'], rows),
      pager(this.#historyPages, last > 1 && String(last), 'Newer', 'Older'),
    ];
  }
}

function formatMoment(date: Date): string {
  return `${date.toLocaleDateString('en', { dateStyle: 'medium' })} ${formatClock(date.getTime())}`;
}

function pager(pages: readonly string[], next: string | false | undefined, back: string, on: string): Child {
  const button = (label: string, start: string): HTMLElement =>
    html('button', { type: 'button', 'data-key': label, 'data-page': start }, label);
  const buttons = [pages.length > 0 && button(back, ''), next && button(on, next)];
  return buttons.some(Boolean) && html('p', { class: 'pager' }, ...buttons);
}
