import { type BranchStatus, membersIn } from '../../protocol/language/status.js';
import type * as api from '../api.js';
import type { Pool } from '../connection/pool.js';
import { setInterval, setTimeout, type Timer } from '../connection/real-time.js';
import { RequestError } from '../errors.js';
import type * as ledger from '../ledger-types.js';
import { branchWords, type Fields, fieldsOf } from './arguments.js';
import {
  attemptOneLiner,
  attemptRead,
  attemptSnapshot,
  attemptStatus,
  attemptTransaction,
} from './attempts.js';
import { type Attempt, Call, type CallContext } from './call.js';
import { readChanges } from './read-changes.js';
import type { Snapshot } from './handles.js';
import { IDENTITY_FIELDS, identityOf } from './identity.js';
import { KnownHomes } from './known-homes.js';
import { LOOK_MS, lookForNestedCalls } from './nested-calls.js';
import { CALL_OPTIONS, refuseId, warnOfUnknown } from './option-names.js';
import type { RetryPolicy } from './backoff.js';
import { Refund } from './refund.js';
import { Roster } from './roster.js';
import { doLine, type OneLiner, transferLine } from './one-liner.js';
import { type FIELDS, FIELDS_WITH_ID, moveOf, readSteps, stepOf, subjectOf } from './read-steps.js';
import { TransferList } from './transfer-list.js';

type Done = typeof api.ALREADY_DONE;

const OPTIONS_WITH_ID = [...IDENTITY_FIELDS, ...CALL_OPTIONS];
const SNAPSHOT_OPTIONS = ['on', ...CALL_OPTIONS];
/** An open transaction's id remembers no refusal. */
const TRANSACTION_OPTIONS = ['id', 'tags', ...CALL_OPTIONS];

/** The methods are not `async`, which would cost each call more promises, yet they reject rather than throw. */
export class ConnectedBank implements api.Bank {
  readonly branches: readonly string[];
  readonly #shared: CallContext;
  readonly #homes: KnownHomes;
  readonly #lookout: Timer;
  #closed: Promise<void> | undefined;

  constructor(branches: readonly string[], pool: Pool, policy: RetryPolicy, homes = new KnownHomes(pool)) {
    this.#homes = homes;
    this.branches = branches;
    this.#shared = { pool, policy, roster: new Roster() };
    this.#lookout = setInterval(() => {
      lookForNestedCalls(this.#shared.roster.running);
      void homes.learn();
    }, LOOK_MS).unref();
  }

  transaction<T>(
    work: api.Work<api.Transaction, T>,
    options?: api.CallOptions & { id?: undefined },
  ): Promise<T>;
  transaction<T>(work: api.Work<api.Transaction, T>, options: api.TransactionOptions): Promise<T | Done>;
  transaction<T>(
    work: api.Work<api.Transaction, T>,
    options: api.TransactionOptions = {},
  ): Promise<T | Done> {
    return rejecting(() => {
      warnOfUnknown('transaction', options, TRANSACTION_OPTIONS);
      const identity = identityOf(options);
      return this.#run<T | Done>(options, identity.id, (call) => attemptTransaction(call, work, identity));
    });
  }

  snapshot<T>(work: api.Work<Snapshot, T>, options: api.SnapshotOptions = {}): Promise<T> {
    warnOfUnknown('snapshot', options, SNAPSHOT_OPTIONS);
    return rejecting(() => {
      const on = branchWords(options.on);
      return this.#read(options, (call) => attemptSnapshot(call, work, on));
    });
  }

  transfer(transfer: api.Transfer, options?: api.CallOptions): Promise<undefined | Done> {
    return this.#oneStep('transfer', transfer, options);
  }

  transfers(list: readonly api.Transfer[], options: api.CallOptions = {}): Promise<api.TransferResult[]> {
    return rejecting(() => {
      refuseId(options, 'each transfer of the list takes an id of its own');
      warnOfUnknown('transfers', options, CALL_OPTIONS);
      const transfers = new TransferList(list);
      const sent = this.#run<api.TransferResult[]>(options, undefined, (call) => transfers.attempt(call));
      return sent.catch((error: unknown) => transfers.giveUp(error));
    });
  }

  hold(hold: ledger.Hold & api.Identified, options?: api.CallOptions): Promise<undefined | Done> {
    return this.#oneStep('hold', hold, options);
  }

  capture(capture: ledger.Capture & api.Identified, options?: api.CallOptions): Promise<undefined | Done> {
    return this.#oneStep('capture', capture, options);
  }

  void(hold: ledger.HoldName & api.Identified, options?: api.CallOptions): Promise<undefined | Done> {
    return this.#oneStep('void', hold, options);
  }

  refund(refund: api.RefundRequest, options: api.CallOptions = {}): Promise<undefined | Done> {
    return rejecting(() => {
      const fields = checkCall('refund', refund, options);
      const identity = identityOf(fields);
      const work = new Refund(fields, identity);
      return this.#run<undefined | Done>(options, identity.id, (call) => work.attempt(call));
    });
  }

  freeze(account: string, options?: api.CallOptions & api.Identified): Promise<undefined | Done> {
    return this.atomically([{ freeze: account }], options);
  }

  unfreeze(account: string, options?: api.CallOptions & api.Identified): Promise<undefined | Done> {
    return this.atomically([{ unfreeze: account }], options);
  }

  atomically(
    steps: readonly ledger.Step[],
    options: api.CallOptions & api.Identified = {},
  ): Promise<undefined | Done> {
    return rejecting(() => {
      warnOfUnknown('atomically', options, OPTIONS_WITH_ID);
      const identity = identityOf(options);
      return this.#send(doLine(readSteps(steps), identity), identity.id, options);
    });
  }

  account(account: string, options: api.CallOptions = {}): Promise<ledger.Account | null> {
    warnOfUnknown('account', options, CALL_OPTIONS);
    return this.#read(options, (call) => attemptRead(call, account, (reader) => reader.account(account)));
  }

  lookup(id: string, options: api.CallOptions = {}): Promise<ledger.IdOutcome | null> {
    warnOfUnknown('lookup', options, CALL_OPTIONS);
    return this.#read(options, (call) => attemptRead(call, id, (reader) => reader.lookup(id)));
  }

  changes(options: api.ChangesOptions = {}): AsyncGenerator<ledger.Change> {
    return readChanges((work, callOptions) => this.snapshot(work, callOptions), options);
  }

  nameFor(text: string): string {
    return this.#homes.nameFor(text);
  }

  async members(options: api.CallOptions = {}): Promise<string[]> {
    warnOfUnknown('members', options, CALL_OPTIONS);
    return membersIn(await this.status(options));
  }

  async status(options: api.CallOptions): Promise<BranchStatus> {
    const status = await this.#read(options, attemptStatus);
    this.#homes.take(status);
    return status;
  }

  /** An event handler may be passed anything, but an account's name shows that `tx.close` was meant. */
  close(stray?: unknown): Promise<void> {
    if (typeof stray !== 'string' || !stray.includes('.')) return (this.#closed ??= this.#close());
    const advice = 'bank.close disconnects; close an account with atomically([{ close: name }])';
    return Promise.reject(new RequestError('bad-option', advice));
  }

  #oneStep(
    method: keyof typeof FIELDS,
    given: unknown,
    options: api.CallOptions = {},
  ): Promise<undefined | Done> {
    return rejecting(() => {
      const fields = checkCall(method, given, options);
      const identity = identityOf(fields);
      const line =
        method === 'transfer'
          ? transferLine(moveOf(fields), identity)
          : doLine([stepOf(method, subjectOf(method, fields), fields)], identity);
      return this.#send(line, identity.id, options);
    });
  }

  #send(line: OneLiner, id: string | undefined, options: api.CallOptions): Promise<undefined | Done> {
    return this.#run<undefined | Done>(options, id, (call) => attemptOneLiner(call, line));
  }

  /** A call that changes nothing, and so has no id. */
  #read<T>(options: api.CallOptions, attempt: Attempt<T>): Promise<T> {
    return rejecting(() => this.#run(options, undefined, attempt));
  }

  #run<T>(options: api.CallOptions, id: string | undefined, attempt: Attempt<T>): Promise<T> {
    if (this.#closed !== undefined) throw closed();
    const call = new Call(this.#shared, options, id, attempt);
    const turn = this.#shared.roster.enter(call);
    if (turn === undefined) call.start();
    else call.startAfter(call.cancellation.race(turn));
    return call.result;
  }

  async #close(): Promise<void> {
    const { pool, policy, roster } = this.#shared;
    const timer = setTimeout(() => roster.cancelAll(closed()), policy.patienceMs);
    await roster.emptied();
    timer.close();
    this.#lookout.close();
    await pool.close();
  }
}

/** Checks the names in the arguments of a call that is one step. */
function checkCall(method: keyof typeof FIELDS, given: unknown, options: api.CallOptions): Fields {
  const fields = fieldsOf(given);
  refuseId(options, 'the id goes in the first argument, beside the accounts');
  warnOfUnknown(method, fields, FIELDS_WITH_ID[method]);
  warnOfUnknown(method, options, CALL_OPTIONS);
  return fields;
}

function rejecting<T>(start: () => Promise<T>): Promise<T> {
  try {
    return start();
  } catch (thrown) {
    const error = thrown as Error;
    return Promise.reject(error);
  }
}

function closed(): RequestError {
  return new RequestError('closed', 'the bank has been closed');
}
