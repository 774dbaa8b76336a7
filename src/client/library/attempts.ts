/** One attempt at each kind of call. `Call` decides whether there is another. */
import { branchOf } from '../../protocol/data/names.js';
import type { BranchStatus } from '../../protocol/language/status.js';
import { formatTag } from '../../protocol/language/format-command.js';
import type * as api from '../api.js';
import { ALREADY_DONE } from '../api.js';
import { type Call, ignore, type Outcome } from './call.js';
import { bindsId, isDenied, isRefusal, toError } from './failures.js';
import { Snapshot, Transaction } from './handles.js';
import type { Identity } from './identity.js';
import { type Begin, Scope } from './scope.js';
import type { OneLiner } from './one-liner.js';

type Done = typeof ALREADY_DONE;

const TRANSFERRED = { value: undefined };
const DONE_BEFORE = { value: ALREADY_DONE } as const;

export async function attemptTransaction<T>(
  call: Call<T | Done>,
  work: api.Work<api.Transaction, T>,
  { id, tags }: Identity,
): Promise<void> {
  const scope = new Scope(call, beginWithAge(call), call.trail);
  if (id !== undefined) {
    const answer = await scope.prelude(branchOf(id), `ONCE ${id}`);
    // The id does not say whose commit used it up, so the value of a run that was in doubt is not given out.
    if (answer.kind === 'duplicate') return call.conclude(DONE_BEFORE);
    if (isRefusal(answer)) return call.conclude({ error: toError(answer, id) });
    // An earlier attempt held this lock before its COMMIT. It has let go with the id unused, so it aborted.
    call.liftDoubt();
    for (const tag of tags) void scope.request(id, () => `TAG ${formatTag(tag)}`, ignore);
  }
  const outcome = await scope.run(work, new Transaction(scope), { writes: true });
  if ('error' in outcome) return call.conclude(outcome);
  call.commit(scope.finish(), 'COMMIT', (answer) =>
    isRefusal(answer) ? { error: toError(answer) } : outcome,
  );
}

/** A transaction that only reads. Its COMMIT confirms the locks, and leaves no doubt if the reply is lost. */
async function readUnderLocks<T>(call: Call<T>, work: api.Work<api.Reader, T>): Promise<Outcome<T>> {
  const scope = new Scope(call, beginWithAge(call), call.trail);
  const outcome = await scope.run(work, new Transaction(scope));
  if ('error' in outcome) return outcome;
  const answer = await call.cancellation.race(scope.finish().ask('COMMIT'));
  call.trail.restart();
  return isRefusal(answer) ? { error: toError(answer) } : outcome;
}

/** The reader secret may take no lock, nor a limited key one on another's id. They read from a snapshot. */
export async function attemptRead<T>(
  call: Call<T>,
  name: string,
  work: api.Work<api.Reader, T>,
): Promise<void> {
  try {
    call.conclude(await readUnderLocks(call, work));
  } catch (error) {
    if (!isDenied(error)) throw error;
    call.trail.restart();
    await attemptSnapshot(call, work, [branchOf(name)]);
  }
}

export async function attemptSnapshot<T>(
  call: Call<T>,
  work: api.Work<Snapshot, T>,
  on: readonly string[] | undefined,
): Promise<void> {
  call.conclude(await readInSnapshot(call, work, on));
}

export async function readInSnapshot<T, Result>(
  call: Call<Result>,
  work: api.Work<Snapshot, T>,
  on: readonly string[] | undefined,
): Promise<Outcome<T>> {
  const begin = on === undefined ? 'BEGIN READONLY' : `BEGIN READONLY ON ${on.join()}`;
  const scope = new Scope(call, (session, receive) => session.send(begin, receive));
  // The instant is chosen before the callback runs, not at its first read.
  const answer = await scope.prelude(on?.[0]);
  if (isRefusal(answer)) return { error: toError(answer) };
  const outcome = await scope.run(work, new Snapshot(scope));
  // What was read stands whatever the reply to this is.
  if ('value' in outcome) scope.finish().send('COMMIT', ignore);
  return outcome;
}

export async function attemptStatus(call: Call<BranchStatus>): Promise<void> {
  const answer = await call.cancellation.race(call.session(undefined).ask('STATUS'));
  if (isRefusal(answer)) call.conclude({ error: toError(answer) });
  else call.conclude({ value: JSON.parse(answer.kind === 'value' ? answer.text : '') as BranchStatus });
}

export function attemptOneLiner(call: Call<undefined | Done>, line: OneLiner): void {
  call.commit(call.session(line.branch), call.age.stamp(line.command), (heard) => {
    const answer = call.age.hear(heard);
    line.identity.witness?.(answer);
    if (!isRefusal(answer)) return TRANSFERRED;
    if (answer.kind === 'duplicate') return DONE_BEFORE;
    if (bindsId(answer, line.identity.again)) call.liftDoubt();
    return { error: toError(answer, ...line.required) };
  });
}

/** Reads `hasAge` at once, before this attempt has taken a session. */
function beginWithAge<T>({ age, hasAge }: Call<T>): Begin {
  return (session, receive) => age.begin(session, hasAge, receive);
}
