import type { AccountDetails, IdOutcome } from '../../../protocol/language/pages.js';
import { link, type Place } from './address.js';
import { type Child, html } from './dom.js';
import { plural } from './format.js';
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
import { accountPath, attempt, call, isLimited, type List, paymentPath } from './requests.js';
import { emptyState, table } from './widgets.js';

export type Payment = IdOutcome & { id: string };
type Move = Record<'from' | 'to' | 'amount', string> & Partial<Record<'memo' | 'refundOf', string>>;
type Refund = Move & { id?: string; time: string; transaction: string; by?: string };
type CurrencyOf = (move: Move) => Promise<string | null | undefined>;

export async function paymentView({ payment: id = '', moves, refunds }: Place): Promise<Child[]> {
  const payment = await call<Payment>(paymentPath(id));
  const currencyOf = currenciesOf();
  const tags = Object.entries(payment.tags).map(([name, value]) => ({
    key: name,
    cells: [link({ q: `${name}=${JSON.stringify(value)}` }, name), userText(value)],
  }));
  return [
    heading(payment.id, outcomeBadge(payment.outcome)),
    card(
      'Payment',
      null,
      facts({
        Time: moment(payment.time),
        'Sent by': payment.by ?? 'a client without a key',
        Transaction: payment.transaction && traceLink(payment.transaction),
      }),
    ),
    ...(await Promise.all([
      movesCard(payment, Number(moves) || 0, currencyOf),
      refundsCard(id, refunds, currencyOf),
    ])),
    card('Tags', null, tags.length === 0 ? emptyState('No tags') : table(['Tag', 'Value'], tags)),
  ];
}

/** A move has no currency of its own. Either account tells it, and the key may be able to read only one. */
export function currenciesOf(): CurrencyOf {
  const accounts = new Map<string, Promise<AccountDetails>>();
  const read = (name: string): Promise<AccountDetails> => {
    const account = accounts.get(name) ?? call(accountPath(name));
    accounts.set(name, account);
    return account;
  };
  return async ({ from, to }) => {
    const account = await attempt(read(from).catch(() => read(to)));
    return account instanceof Error ? undefined : account.currency;
  };
}

export function outcomeBadge(outcome: string): HTMLElement {
  return outcome === 'committed' ? badge('good', outcome) : badge('bad', `refused: ${outcome}`);
}

export function moveText({ from, to, memo, refundOf }: Move): HTMLElement {
  const route = html('p', {}, accountLink(from), ' → ', accountLink(to));
  return html('div', {}, route, labelled('refund of', refundOf && paymentLink(refundOf)), userText(memo));
}

async function movesCard(
  { moves, omittedMoves }: Payment,
  start: number,
  currencyOf: CurrencyOf,
): Promise<Child> {
  if (moves === null) return card('Moves', null, emptyState('The moves of this old payment were not kept'));
  if (moves.length === 0) return card('Moves', null, emptyState('It moved no money between accounts'));
  const end = start + Number(PAGE_ROWS);
  const rows = moves.slice(start, end).map(async (move, index) => {
    const currency = await currencyOf(move);
    const refunded = labelled('refunded', move.refunded !== '0' && money(move.refunded, currency));
    return {
      key: String(start + index),
      cells: [moveText(move), html('div', {}, money(move.amount, currency), refunded)],
    };
  });
  const note = omittedMoves
    ? `${plural(omittedMoves, 'more move')} not kept`
    : isLimited && 'as far as your key may see';
  return card(
    'Moves',
    html('span', { class: 'muted' }, note),
    table(['From and to', '>Amount'], await Promise.all(rows)),
    pager('moves', end < moves.length ? String(end) : null),
  );
}

async function refundsCard(id: string, cursor: string | undefined, currencyOf: CurrencyOf): Promise<Child> {
  const page = await attempt(call<List<Refund>>(`${paymentPath(id)}/refunds`, { limit: PAGE_ROWS, cursor }));
  if (page instanceof Error)
    return card('Refunds', null, emptyState('Cannot list the refunds', page.message));
  const rows = page.data.map(async (refund) => ({
    key: refund.transaction,
    cells: [
      html(
        'div',
        {},
        refund.id ? paymentLink(refund.id) : traceLink(refund.transaction),
        html('p', { class: 'muted' }, moment(refund.time)),
        labelled('by', refund.by),
      ),
      moveText(refund),
      money(refund.amount, await currencyOf(refund)),
    ],
  }));
  const none = (page.next ?? cursor) ? 'None in this part of a long history' : 'No refunds';
  return card(
    'Refunds',
    null,
    rows.length === 0
      ? emptyState(none)
      : table(['Refund', 'From and to', '>Amount'], await Promise.all(rows)),
    pager('refunds', page.next, 'First', 'Look further'),
  );
}
