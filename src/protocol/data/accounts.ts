/** What an account has beside its balance, and the texts that stand for it in logs, backups and peers' lines. */
import { Problem, quote } from '../problem.js';

/** An account's rules, and what its open holds come to. */
export interface AccountRules {
  /** Like `USD/2`. */
  readonly currency: string | null;
  readonly overdraft: bigint | 'unlimited';
  readonly closed: boolean;
  readonly frozen: boolean;
  readonly held: bigint;
  readonly holds: number;
}

/** The rules of an account that has none stored. */
export const PLAIN: AccountRules = {
  currency: null,
  overdraft: 0n,
  closed: false,
  frozen: false,
  held: 0n,
  holds: 0,
};

export function hasCurrency(rules: AccountRules | undefined): boolean {
  return rules !== undefined && rules.currency !== null;
}

const RULES = /^([^,\s]*),(\d+|unlimited),(open|closed),(\d+),(\d{1,15})(,frozen)?$/;

/** Most accounts share their rules with many others, so the latest that were spelled are kept. */
const spelled = new Map<string, AccountRules>();
const spellings = new WeakMap<AccountRules, string>();
const MOST_SPELLED = 256;

export function formatRules(rules: AccountRules): string {
  const { currency, overdraft, closed, frozen, held, holds } = rules;
  return (
    spellings.get(rules) ??
    `${currency ?? ''},${overdraft},${closed ? 'closed' : 'open'},${held},${holds}${frozen ? ',frozen' : ''}`
  );
}

export function isRules(text: string): boolean {
  return RULES.test(text);
}

export function parseRules(text: string): AccountRules {
  const known = spelled.get(text);
  if (known !== undefined) return known;
  const rules = readRules(text);
  if (rules.holds > 0) return rules;
  if (spelled.size === MOST_SPELLED) spelled.clear();
  // `text` may be a piece of a long line, and would keep all of that in memory.
  const own = formatRules(rules);
  spelled.set(own, rules);
  spellings.set(rules, own);
  return rules;
}

function readRules(text: string): AccountRules {
  const [, currency = '', overdraft = '', state, held = '', holds, frozen] = match(
    RULES,
    text,
    "an account's rules",
  );
  return {
    currency: currency === '' ? null : currency,
    overdraft: overdraft === 'unlimited' ? overdraft : BigInt(overdraft),
    closed: state === 'closed',
    frozen: frozen !== undefined,
    held: BigInt(held),
    holds: Number(holds),
  };
}

/** What a history entry tells beside its amount. */
export interface EntryMetadata {
  /** The other account of a payment, like `B.y`. */
  readonly counterparty?: string | undefined;
  readonly memo?: string | undefined;
  /** The transaction's id, like `A.order-17`. */
  readonly id?: string | undefined;
  readonly hold?: HoldEvent | undefined;
  /** The id of the payment that it refunds. */
  readonly refundOf?: string | undefined;
  /** The name of the key that sent the transaction. */
  readonly by?: string | undefined;
}

export const HOLD_STATES = ['placed', 'captured', 'voided', 'expired'] as const;
export type HoldState = (typeof HOLD_STATES)[number];

/** What became of one of the account's holds, and how much it held. */
export interface HoldEvent {
  readonly name: string;
  readonly state: HoldState;
  readonly amount: bigint;
  /** What a capture left held. `amount` is then the part that it took, so that events still add up to what is held. */
  readonly remaining?: bigint;
}

/** A restore stores any amount that its backup gives, so a sign must read back too. */
const HOLD_EVENT = new RegExp(`^([^,]+),(${HOLD_STATES.join('|')}),(-?\\d+)(?:,(-?\\d+))?$`);

export function formatHoldEvent({ name, state, amount, remaining }: HoldEvent): string {
  return `${name},${state},${amount}${remaining === undefined ? '' : `,${remaining}`}`;
}

export function parseHoldEvent(text: string): HoldEvent {
  const [, name = '', state, amount = '', remaining] = match(HOLD_EVENT, text, 'what became of a hold');
  const event = { name, state: state as HoldState, amount: BigInt(amount) };
  return remaining === undefined ? event : { ...event, remaining: BigInt(remaining) };
}

/** The value of a hold's key. It stays once the hold is settled, so that the name is used only once. */
export interface Hold {
  readonly state: HoldState;
  readonly amount: bigint;
  /** In microseconds. */
  readonly expires: number | null;
  readonly memo: string | undefined;
}

const HOLD = /^(placed|captured|voided|expired),(\d+),(\d{0,20})(?:,(.*))?$/s;

export function formatHold({ state, amount, expires, memo }: Hold): string {
  return `${state},${amount},${expires ?? ''}${memo === undefined ? '' : `,${memo}`}`;
}

export function isHold(text: string): boolean {
  return HOLD.test(text);
}

export function parseHold(text: string): Hold {
  const [, state, amount = '', expires = '', memo] = match(HOLD, text, 'a hold');
  return {
    state: state as HoldState,
    amount: BigInt(amount),
    expires: expires === '' ? null : Number(expires),
    memo,
  };
}

function match(form: RegExp, text: string, what: string): RegExpExecArray {
  const parts = form.exec(text);
  if (parts === null) throw new Problem('syntax', `${quote(text)} cannot be read as ${what}`);
  return parts;
}
