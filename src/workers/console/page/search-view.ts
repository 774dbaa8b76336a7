import type { AccountDetails } from '../../../protocol/language/pages.js';
import type { Place } from './address.js';
import { type Child, html } from './dom.js';
import {
  accountLink,
  badge,
  card,
  moment,
  money,
  PAGE_ROWS,
  pager,
  paymentLink,
  userText,
} from './ledger-widgets.js';
import { currenciesOf, moveText, outcomeBadge, type Payment } from './payment-view.js';
import { call, isAbsence, type List, paymentPath, Refused } from './requests.js';
import { emptyState, table } from './widgets.js';

type Account = AccountDetails & { name: string };

const HINT =
  "Give part of an account's name, a payment's whole id, or a tag as order=17. In ids and tags, case matters.";

/** A text can mean several things, as `e.jones` does, so this tries every reading and shows all that match. */
export async function searchView(place: Place): Promise<Child[]> {
  const text = place.q?.trim() ?? '';
  const [, tag, value = ''] =
    /^([^\s=]+)(?:\s*=\s*|\s+)(.*)$/.exec(text) ?? /^([^:]+):(.*)$/.exec(text) ?? [];
  const branch = /^([\w-]+)\./.exec(text)?.[1]?.toUpperCase();
  const faults = new Set<string>();

  /** One branch being down must not hide what the others have. */
  async function unlessFailed<Found>(reading: Promise<Found>): Promise<Found | undefined> {
    try {
      return await reading;
    } catch (error) {
      if (error instanceof Refused && error.status >= 503) faults.add(error.message);
      else if (!isAbsence(error)) throw error;
      return undefined;
    }
  }

  async function list<Row>(
    title: string,
    path: string,
    query: Place,
    draw: (rows: Row[]) => Child | Promise<Child>,
    keep: (row: Row) => boolean = () => true,
  ): Promise<Child> {
    const name = title.toLowerCase().replaceAll(' ', '-');
    const page = await unlessFailed(
      call<List<Row>>(path, { ...query, limit: PAGE_ROWS, cursor: place[name] }),
    );
    const rows = page?.data.filter(keep) ?? [];
    // A filtered page may be empty, and still lead on.
    const leadsOn = (page?.data.length === 0 || 'contains' in query) && (page?.next ?? place[name]);
    return (
      page && (rows.length > 0 || leadsOn) && card(title, null, await draw(rows), pager(name, page.next))
    );
  }

  // If the first word is no branch, the server reads the text as the start of a name, which is listed already.
  const isOnBranch = ({ name }: { name: string }): boolean =>
    name.toUpperCase().startsWith(`${branch ?? ''}.`);
  const isUnlisted = ({ name }: Account): boolean => !name.endsWith(`.${text}`);
  const isInside = ({ name }: Account): boolean => !name.startsWith(text, name.indexOf('.') + 1);
  const readings = [
    branch &&
      unlessFailed(call<Payment>(paymentPath(text))).then(
        async (payment) => payment && card('Payment with this id', null, await paymentsTable([payment])),
      ),
    branch &&
      list(`Accounts on branch ${branch}`, 'v1/accounts', { prefix: text }, accountsTable, isOnBranch),
    list('Accounts', 'v1/accounts', { prefix: `*.${text}` }, accountsTable),
    text.length >= 3 &&
      list('Accounts with this text inside', 'v1/accounts', { contains: text }, accountsTable, isInside),
    text && list('Account for this reference', 'v1/accounts', { reference: text }, accountsTable, isUnlisted),
    tag && list('Payments with this tag', 'v1/payments', { tag, value: unquoted(value) }, paymentsTable),
    branch && list(`Records on branch ${branch}`, 'v1/records', { prefix: text }, recordsTable, isOnBranch),
    list('Records', 'v1/records', { prefix: `*.${text}` }, recordsTable),
  ];
  const cards = await Promise.all(readings.filter((reading) => reading instanceof Promise));
  if (faults.size > 0) {
    const advice = 'A name with its branch, like A.ann, is found while that one branch is up.';
    const warning = `The search is incomplete: ${[...faults].sort().join('; ')}. ${advice}`;
    return [html('p', { class: 'verdict warn', role: 'status' }, warning), ...cards];
  }
  if (cards.some(Boolean)) return cards;
  return [text === '' ? emptyState('No accounts yet') : emptyState(`Nothing matches “${text}”`, HINT)];
}

/** Quotes let a value have what the box would lose, such as a line break or a space at its end. */
function unquoted(value: string): string {
  try {
    return value.startsWith('"') ? (JSON.parse(value) as string) : value;
  } catch {
    return value;
  }
}

function accountsTable(accounts: Account[]): HTMLElement {
  const rows = accounts.map(({ name, balance, currency, closed, frozen }) => ({
    key: name,
    cells: [
      html(
        'span',
        {},
        accountLink(name),
        ' ',
        closed && badge('bad', 'closed'),
        frozen && badge('bad', 'frozen'),
      ),
      money(balance, currency),
    ],
  }));
  return table(['Account', '>Balance'], rows);
}

function recordsTable(records: { name: string; value: string }[]): HTMLElement {
  const rows = records.map(({ name, value }) => ({
    key: name,
    cells: [html('code', {}, name), userText(value)],
  }));
  return table(['Record', 'Value'], rows);
}

async function paymentsTable(payments: Payment[]): Promise<HTMLElement> {
  const currencyOf = currenciesOf();
  const rows = payments.map(async ({ id, time, outcome, moves }) => {
    const [first, ...others] = moves ?? [];
    return {
      key: id,
      cells: [
        html('div', {}, paymentLink(id), html('p', { class: 'muted' }, moment(time))),
        first && html('div', {}, moveText(first), others.length > 0 && `and ${others.length} more`),
        first ? money(first.amount, await currencyOf(first)) : outcomeBadge(outcome),
      ],
    };
  });
  return table(['Payment', 'First move', '>Amount'], await Promise.all(rows));
}
