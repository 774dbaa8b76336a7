/** One attempt at each kind of call. `Call` decides whether there is another. */
import type * as api from '../api.js';
import { ALREADY_DONE } from '../api.js';
import type { Answer } from '../connection/answer.js';
import { branchOf } from './arguments.js';
import { type Call, ignore, type Outcome } from './call.js';
import { isRefusal, toError } from './failures.js';
import { Snapshot, Transaction } from './handles.js';
import { Scope } from './scope.js';

export async function attemptTransaction<T>(
  call: Call,
  work: api.Work<api.Transaction, T>,
  id: string | undefined,
): Promise<Outcome<T | typeof ALREADY_DONE>> {
  const scope = new Scope(call, call.hasAge ? 'BEGIN RETRY' : 'BEGIN');
  if (id !== undefined) {
    const answer = await scope.prelude(branchOf(id), `ONCE ${id}`);
    // The id does not say whose commit used it up, so the value of a run that was in doubt is not given out.
    if (answer.kind === 'duplicate') return { value: ALREADY_DONE };
    if (isRefusal(answer)) return { error: toError(answer, id) };
    // An earlier attempt held this lock before its COMMIT. It has let go with the id unused, so it aborted.
    call.liftDoubt();
  }
  const outcome = await scope.run(work, new Transaction(scope));
  if ('error' in outcome) return outcome;
  const answer = await call.commit(scope.open(undefined), 'COMMIT');
  return isRefusal(answer) ? { error: toError(answer, '') } : outcome;
}

export async function attemptSnapshot<T>(call: Call, work: api.Work<api.Snapshot, T>): Promise<Outcome<T>> {
  const scope = new Scope(call, 'BEGIN READONLY');
  // The instant is fixed before the callback runs, so that it sees nothing committed from then on.
  const answer = await scope.prelude(undefined);
  if (isRefusal(answer)) return { error: toError(answer, '') };
  const outcome = await scope.run(work, new Snapshot(scope));
  // What was read stands whatever the reply to this is.
  if ('value' in outcome) scope.open(undefined).send('COMMIT', ignore);
  return outcome;
}

export async function attemptTransfer(
  call: Call,
  command: string,
  from: string,
): Promise<Outcome<undefined | typeof ALREADY_DONE>> {
  const answer = await call.commit(call.session(branchOf(from)), command);
  if (!isRefusal(answer)) return { value: undefined };
  if (answer.kind === 'duplicate') return { value: ALREADY_DONE };
  if (bindsId(answer)) call.liftDoubt();
  return { error: toError(answer, from) };
}

/**
 * A lost TRANSFER may still be on its way to its coordinator. Only a refusal that the id remembers
 * is sure to meet that copy too; after any other, such as an overflow, it could yet commit.
 */
function bindsId(answer: Answer): boolean {
  if (answer.kind === 'aborted') return answer.reason === 'negative-balance';
  return answer.kind === 'not-found' || (answer.kind === 'error' && answer.code === 'id-mismatch');
}
