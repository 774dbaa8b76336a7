import { here, hrefOf, link } from './address.js';
import { type Child, html } from './dom.js';
import { formatMoment, formatMoney, shortId } from './format.js';
import { isLimited } from './requests.js';
import { opening } from './widgets.js';

export const PAGE_ROWS = '25';

export function card(title: string, extra: Child, ...body: Child[]): HTMLElement {
  const header = html('header', {}, html('h2', {}, title), extra);
  return html('section', { class: 'card', 'aria-label': title, 'data-key': title }, header, ...body);
}

export function heading(name: string, ...badges: Child[]): HTMLElement {
  return html('header', { class: 'subject' }, html('h2', {}, html('code', {}, name)), ...badges);
}

export function badge(tone: string, text: string): HTMLElement {
  return html('span', { class: `badge ${tone}` }, text);
}

export function facts(terms: Record<string, Child>): HTMLElement {
  const items = Object.entries(terms).map(
    ([term, value]) => value && html('div', {}, html('dt', {}, term), html('dd', {}, value)),
  );
  return html('dl', {}, ...items);
}

/** An amount with its currency's code, if it has one. `undefined` is a currency that could not be read. */
export function money(amount: string, currency: string | null | undefined): HTMLElement {
  const code = currency === undefined ? 'smallest units' : currency?.replace(/\/\d+$/, '');
  return html(
    'span',
    {},
    formatMoney(amount, currency),
    code && html('span', { class: 'muted' }, ` ${code}`),
  );
}

export function moment(time: string): HTMLElement {
  return html('time', { datetime: time, title: time }, formatMoment(Date.parse(time)));
}

export function accountLink(account: string): HTMLElement {
  return link({ account }, account);
}

export function paymentLink(payment: string): HTMLElement {
  return link({ payment }, payment);
}

export function traceLink(txn: string): HTMLElement {
  if (isLimited) return html('code', { title: txn }, shortId(txn));
  return html('a', { class: 'link', href: `?${opening(txn).href}`, title: txn }, shortId(txn));
}

export function labelled(label: string, ...value: Child[]): Child {
  return value[0] && html('p', {}, html('span', { class: 'muted' }, `${label} `), ...value);
}

/** Set apart, so that no user's text can pass for a line that the ledger wrote. */
export function userText(text: string | undefined): Child {
  return text && html('p', { class: 'memo', dir: 'auto' }, text);
}

/** The address keeps each list's cursor under `name`. */
export function pager(name: string, next: string | null, back = 'First', on = 'Next'): Child {
  const place = here();
  const turn = (label: string, cursor: string): HTMLElement =>
    html('a', { class: 'button', 'data-key': label, href: hrefOf({ ...place, [name]: cursor }) }, label);
  const links = [place[name] && turn(back, ''), next && turn(on, next)];
  return links.some(Boolean) && html('p', { class: 'pager', 'data-key': name }, ...links);
}
