/**
 * The one model of the ledger: its rules for one transaction at a time, with no locks or branches.
 *
 * A leg is what a step does to one account: `{ verb, name, amount }` with a signed amount, and whichever of
 * `currency`, `overdraft`, `seconds`, `keep` and `metadata` apply. The simulator's checker calls the rules leg by leg.
 */

export const NO_ACCOUNT = {
  value: null,
  currency: null,
  overdraft: '0',
  closed: false,
  frozen: false,
  holds: new Map(),
};

export const overflows = (balance, isWide) => BigInt.asIntN(isWide ? 128 : 64, balance) !== balance;
export const openHolds = ({ holds }) => [...holds].filter(([, { state }]) => state === 'placed');
export const held = (account) => openHolds(account).reduce((sum, [, { amount }]) => sum + amount, 0n);
const available = (account) => (account.value ?? 0n) - held(account);
const isEmpty = (account) => !account.value && openHolds(account).length === 0;

/**
 * Changes `account`, but not the holds that it shares with its earlier versions, and gives the reply.
 * `changed` says that the transaction has already written it. `clock` has `start(seconds)`, which gives a new
 * hold's `expires` and whatever else its owner keeps there, and `hasPassed(expires)`.
 */
export function runLeg(leg, account, changed, clock) {
  const { verb, currency, overdraft, amount } = leg;
  if (verb === 'CAPTURE' || verb === 'VOID' || verb === 'EXPIRE') {
    const refusal = settle(leg, account, clock);
    if (refusal) return `ABORTED hold-${refusal}`;
  }
  if (account.value === null && verb !== 'DEPOSIT' && verb !== 'OPEN') return 'NOT FOUND';
  if (verb === 'OPEN') {
    const isBlank = account.currency === null && isEmpty(account) && !changed;
    if (currency && currency !== account.currency && !isBlank) return 'ERROR currency-mismatch';
    account.currency = currency ?? account.currency;
    account.overdraft = `${overdraft ?? account.overdraft}`;
    account.closed = false;
  } else if (verb === 'CLOSE') {
    if (!isEmpty(account)) return 'ABORTED not-empty';
    account.closed = true;
  } else if (verb === 'FREEZE' || verb === 'UNFREEZE') {
    account.frozen = verb === 'FREEZE';
  } else if (account.closed) {
    return 'ABORTED closed';
  } else if (account.frozen && (amount < 0n || verb === 'HOLD')) {
    return 'ABORTED frozen';
  }
  account.value = (account.value ?? 0n) + amount;
  if (overflows(account.value, account.currency)) return 'ABORTED overflow';
  return verb === 'HOLD' ? place(leg, account, clock) : 'OK';
}

function place({ metadata: { hold: name, reserved, memo }, seconds }, account, clock) {
  if (account.holds.has(name)) return 'ABORTED hold-exists';
  const hold = { state: 'placed', amount: BigInt(reserved), memo, ...clock.start(seconds) };
  account.holds = new Map(account.holds).set(name, hold);
  return overflows(held(account), account.currency) ? 'ABORTED overflow' : 'OK';
}

function settle({ verb, amount, keep, metadata }, account, clock) {
  const hold = account.holds.get(metadata.hold);
  if (hold === undefined) return 'not-found';
  if (hold.state !== 'placed') return hold.state === 'expired' ? 'expired' : 'settled';
  if (hold.expires && verb !== 'EXPIRE' && clock.hasPassed(hold.expires)) return 'expired';
  if (-amount > hold.amount) return 'exceeded';
  const rest = keep ? hold.amount + amount : 0n;
  const change = rest > 0n ? { amount: rest } : { state: metadata.event, memo: undefined };
  account.holds = new Map(account.holds).set(metadata.hold, { ...hold, ...change });
  return undefined;
}

export function isFunded(before, after) {
  const { overdraft } = after;
  return (
    overdraft === 'unlimited' ||
    available(after) >= -BigInt(overdraft) ||
    available(after) >= available(before)
  );
}

/** Takes a transaction's `operations` on each account, with the `currency` that the account ends in. */
export function isBalanced(accounts) {
  const totals = new Map();
  const currencies = new Map(accounts.map(({ currency, operations }) => [operations[0].name, currency]));
  for (const { currency, operations } of accounts) {
    for (const { amount = 0n, metadata } of operations) {
      const other = currencies.get(metadata?.counterparty);
      if (other !== undefined && other !== currency) return false;
      if (currency) totals.set(currency, (totals.get(currency) ?? 0n) + amount);
    }
  }
  return [...totals.values()].every((total) => total === 0n);
}

export const wayOf = ({ from, to }) => `${from},${to}`;

/** How much a payment's moves took one way. A refund cannot be refunded. */
export function movedBy(moves, way) {
  return moves.reduce((sum, move) => (wayOf(move) === way && !move.refundOf ? sum + move.amount : sum), 0n);
}

/** The `refunded` totals of a payment, by way, after one more refund. Undefined if that is too much. */
export function refundIn(moves, refunded, { from, to, amount }) {
  const way = wayOf({ from: to, to: from });
  const total = (refunded?.get(way) ?? 0n) + amount;
  return total > movedBy(moves, way) ? undefined : new Map(refunded).set(way, total);
}

/** Whether a refund with REST has the amount that it must have. */
export function isRest(moves, refunded, { from, to, amount }) {
  const way = wayOf({ from: to, to: from });
  return (refunded?.get(way) ?? 0n) + amount === movedBy(moves, way);
}

/** ACCOUNT's reply. */
export function detailsOf(account) {
  const { value, overdraft, currency, closed, frozen } = account;
  if (value === null) return null;
  const money = { balance: `${value}`, held: `${held(account)}`, available: `${available(account)}` };
  return { ...money, overdraft, currency, closed, frozen };
}

function legsOf({ verb, name, to, amount, hold, keep, seconds, currency, overdraft }) {
  const own = { verb, name, amount: 0n };
  switch (verb) {
    case 'DEPOSIT':
    case 'WITHDRAW':
      return [{ ...own, amount: verb === 'DEPOSIT' ? amount : -amount }];
    case 'MOVE':
    case 'CAPTURE':
      return [
        { ...own, amount: -amount, keep, metadata: { counterparty: to, hold, event: 'captured' } },
        { verb: 'DEPOSIT', name: to, amount },
      ];
    case 'HOLD':
      return [{ ...own, seconds, metadata: { hold, reserved: amount } }];
    case 'VOID':
      return [{ ...own, metadata: { hold, event: 'voided' } }];
    default:
      return [{ ...own, currency, overdraft }];
  }
}

/** Replies are those of a tagged session, without an error's message. */
export class SequentialLedger {
  accounts = new Map();
  records = new Map();
  ids = new Set();
  #now = 0;
  clock = {
    start: (seconds) => ({ expires: seconds && this.#now + seconds }),
    hasPassed: (expires) => expires <= this.#now,
  };

  account(name) {
    return this.accounts.get(name) ?? NO_ACCOUNT;
  }

  pass(seconds) {
    this.#now += seconds;
    for (const [name, account] of this.accounts) {
      for (const [hold, { expires }] of openHolds(account)) {
        const expiry = { verb: 'EXPIRE', name, amount: 0n, metadata: { hold, event: 'expired' } };
        if (this.clock.hasPassed(expires)) runLeg(expiry, account, false, this.clock);
      }
    }
  }

  begin() {
    return new Draft(this);
  }

  /** Gives the reply to the whole transaction. */
  run(steps) {
    const draft = this.begin();
    for (const step of steps) {
      const reply = draft.run(step);
      if (reply !== 'OK') return reply;
    }
    return draft.commit();
  }
}

/** An open transaction. To abort is to drop it, as one must once a step has failed. */
class Draft {
  #ledger;
  #records;
  #ids = [];
  /** Each account that it has written, with the legs that did so. */
  #written = new Map();

  constructor(ledger) {
    this.#ledger = ledger;
    this.#records = new Map(ledger.records);
  }

  run(step) {
    const { verb, name } = step;
    if (verb === 'GET') return `${name} = ${JSON.stringify(this.#records.get(name) ?? null)}`;
    if (verb === 'BALANCE') {
      const { value } = this.#written.get(name)?.account ?? this.#ledger.account(name);
      return value === null ? 'NOT FOUND' : `${name} = ${value}`;
    }
    if (verb === 'ONCE' && this.#ledger.ids.has(name)) return 'DUPLICATE';
    if (verb === 'ONCE') this.#ids.push(name);
    else if (verb === 'PUT') this.#records.set(name, step.value);
    else if (verb === 'DELETE') this.#records.delete(name);
    else return legsOf(step).reduce((reply, leg) => (reply === 'OK' ? this.#runLeg(leg) : reply), 'OK');
    return 'OK';
  }

  commit() {
    const ledger = this.#ledger;
    const written = [...this.#written];
    if (!written.every(([name, { account }]) => isFunded(ledger.account(name), account)))
      return 'ABORTED negative-balance';
    if (
      !isBalanced(written.map(([, { account, operations }]) => ({ currency: account.currency, operations })))
    )
      return 'ABORTED unbalanced';
    for (const [name, { account }] of written) ledger.accounts.set(name, account);
    for (const id of this.#ids) ledger.ids.add(id);
    ledger.records = this.#records;
    return 'COMMIT OK';
  }

  #runLeg(leg) {
    const { name } = leg;
    const changed = this.#written.has(name);
    if (!changed) this.#written.set(name, { account: { ...this.#ledger.account(name) }, operations: [] });
    const { account, operations } = this.#written.get(name);
    operations.push(leg);
    return runLeg(leg, account, changed, this.#ledger.clock);
  }
}

/** Runs one transfer on a Map of plain accounts' balances. False if it is refused. */
export function transferIn(balances, { from, to, amount }) {
  const ledger = new SequentialLedger();
  for (const name of [from, to])
    ledger.accounts.set(name, { ...NO_ACCOUNT, value: balances.get(name) ?? null });
  if (ledger.run([{ verb: 'MOVE', name: from, to, amount }]) !== 'COMMIT OK') return false;
  for (const [name, { value }] of ledger.accounts) balances.set(name, value);
  return true;
}
