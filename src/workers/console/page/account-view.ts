import type { AccountDetails, HistoryEntry, OpenHold, RulesEntry } from '../../../protocol/language/pages.js';
import { hrefOf, type Place } from './address.js';
import { type Balances, balancePlot } from './balance-plot.js';
import { type Child, html } from './dom.js';
import { formatMoney } from './format.js';
import {
  accountLink,
  badge,
  card,
  facts,
  heading,
  labelled,
  moment,
  money,
  PAGE_ROWS,
  pager,
  paymentLink,
  traceLink,
  userText,
} from './ledger-widgets.js';
import { accountPath, call, type List, urlOf } from './requests.js';
import { emptyState, table } from './widgets.js';

type Currency = string | null;

/** Few, since on a phone the statement stands below them. */
const SIDE_ROWS = '5';

/** The entries on the screen, and the visit to an address that they were read for. */
let shown: { place: Place; entries: List<HistoryEntry> } | undefined;

export async function accountView(place: Place): Promise<Child[]> {
  const path = accountPath(place.account ?? '');
  // Days are in UTC, so that a link means the same to every reader.
  const period = {
    from: place.from ? `${place.from}T00:00:00Z` : undefined,
    until: place.until ? `${place.until}T23:59:59.999Z` : undefined,
  };
  const account = await call<AccountDetails & { name: string }>(path);
  const [balances, entries, holds, rules] = await Promise.all([
    call<Balances>(`${path}/balances`, period),
    call<List<HistoryEntry>>(`${path}/entries`, { ...period, limit: PAGE_ROWS, cursor: place.entries }),
    call<List<OpenHold>>(`${path}/holds`, { limit: SIDE_ROWS, cursor: place.holds }),
    call<List<RulesEntry>>(`${path}/rules`, { limit: SIDE_ROWS, cursor: place.rules }),
  ]);
  const { name, currency } = account;
  const file = `${[name, place.from, place.until].filter(Boolean).join('_')}.csv`;
  const save = html(
    'a',
    { class: 'button end', href: urlOf(`${path}/statement`, period), download: file },
    'Save as CSV',
  );
  const figures = facts({
    Balance: money(account.balance, currency),
    Held: money(account.held, currency),
    Available: money(account.available, currency),
    Overdraft: overdraftOf(account),
    Currency: currency ?? 'none',
  });
  return [
    heading(name, account.closed && badge('bad', 'closed'), account.frozen && badge('bad', 'frozen')),
    card('Now', null, figures),
    html(
      'div',
      { class: 'account' },
      card('Balance over time', null, periodForm(place), balancePlot(balances, currency, period.until)),
      html('div', { class: 'stack' }, holdsCard(holds, currency), rulesCard(rules)),
      statementCard(place, entries, currency, save),
    ),
  ];
}

function periodForm({ account = '', from = '', until = '' }: Place): HTMLElement {
  const day = (label: string, name: string, value: string): HTMLElement =>
    html('label', {}, `${label} `, html('input', { type: 'date', name, value, max: '9999-12-31' }));
  return html(
    'form',
    {},
    html('input', { type: 'hidden', name: 'account', value: account }),
    day('From', 'from', from),
    day('Until', 'until', until),
    html('button', {}, 'Show'),
  );
}

function overdraftOf({ overdraft, currency }: RulesEntry | AccountDetails): Child {
  return overdraft === '0' ? 'none' : overdraft === 'unlimited' ? overdraft : money(overdraft, currency);
}

function holdsCard({ data, next }: List<OpenHold>, currency: Currency): HTMLElement {
  const rows = data.map(({ name, amount, expires, memo }) => ({
    key: name,
    cells: [
      html(
        'div',
        {},
        html('code', {}, name),
        labelled('expires', expires ? moment(expires) : 'never'),
        userText(memo),
      ),
      formatMoney(amount, currency),
    ],
  }));
  const list = rows.length === 0 ? emptyState('No open holds') : table(['Hold', '>Amount'], rows);
  return card('Holds', null, list, pager('holds', next));
}

function rulesCard({ data, next }: List<RulesEntry>): HTMLElement {
  const rows = data.map((rules) => ({
    key: String(rules.seq),
    cells: [
      html('div', {}, moment(rules.time), labelled('by', rules.by)),
      html(
        'div',
        {},
        labelled('overdraft', overdraftOf(rules)),
        labelled('currency', rules.currency),
        rules.closed && badge('bad', 'closed'),
        rules.frozen && badge('bad', 'frozen'),
      ),
    ],
  }));
  const list =
    rows.length === 0 ? emptyState('No changes recorded') : table(['Changed', 'Rules from then on'], rows);
  return card('History of rules', null, list, pager('rules', next, 'Newest', 'Older'));
}

function statementCard(
  place: Place,
  fresh: List<HistoryEntry>,
  currency: Currency,
  save: Child,
): HTMLElement {
  const newer = (fresh.data[0]?.seq ?? 0) - (shown?.entries.data[0]?.seq ?? Infinity);
  // New entries would push the rows down under a reader who has scrolled to them.
  const held = shown?.place === place && scrollY > 0 && newer > 0 ? shown : undefined;
  shown = held ?? { place, entries: fresh };
  const rows = shown.entries.data.map((entry) => {
    const { seq, time, transaction, amount, balance } = entry;
    const tone = amount === '0' ? 'muted' : amount.startsWith('-') ? 'loss' : 'gain';
    const cells = [
      html('div', {}, moment(time), html('p', { class: 'muted' }, `#${seq} `, traceLink(transaction))),
      story(entry, currency),
      html('span', { class: tone }, `${tone === 'gain' ? '+' : ''}${formatMoney(amount, currency)}`),
      formatMoney(balance, currency),
    ];
    return { key: String(seq), cells };
  });
  const list =
    rows.length === 0
      ? emptyState('No entries in this period')
      : table(['Entry', 'Details', '>Amount', '>Balance'], rows);
  return card(
    'Statement',
    save,
    held && html('a', { class: 'button newer', href: hrefOf(place) }, `Show ${newer} newer`),
    html('div', { class: 'entries' }, list),
    pager('entries', shown.entries.next, 'Newest', 'Older'),
  );
}

function story(entry: HistoryEntry, currency: Currency): HTMLElement {
  const { amount, counterparty, memo, id, refundOf, by, hold, event = '', reserved = '0', remaining } = entry;
  const kept = remaining === undefined ? '' : `, ${formatMoney(remaining, currency)} still held`;
  return html(
    'div',
    {},
    labelled(amount.startsWith('-') ? 'to' : 'from', counterparty && accountLink(counterparty)),
    labelled(
      'hold',
      hold && html('code', {}, hold),
      ` of ${formatMoney(reserved, currency)} ${event}${kept}`,
    ),
    labelled('payment', id && paymentLink(id)),
    labelled('refund of', refundOf && paymentLink(refundOf)),
    labelled('by', by),
    userText(memo),
  );
}
