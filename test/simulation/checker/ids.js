/** An id has at most one owner, and everyone who comes later is told what became of that owner. */
import { describe } from './attempt.js';
import { Violation } from './violation.js';

const REMEMBERED = new Set(['NOT FOUND', 'ABORTED negative-balance']);

export function checkIds(attempts, ledger) {
  const users = new Map([...ledger.usedIds].map((id) => [id, []]));
  for (const attempt of attempts) {
    for (const id of attempt.ids.keys()) users.set(id, [...(users.get(id) ?? []), attempt]);
  }
  for (const [id, list] of users) checkId(id, list, ledger);
}

function checkId(id, users, ledger) {
  const committed = users.filter((user) => ledger.tookEffect(user));
  const refused = users.filter(({ kind, refusal }) => kind === 'transfer' && REMEMBERED.has(refusal));
  const [owner] = [...committed, ...refused];
  const rival =
    committed[1] ??
    refused.find((user) => user.refusal !== owner.refusal || user.ids.get(id) !== owner.ids.get(id));
  if (rival) throw new Violation('id used twice', `${describe(owner)} and ${describe(rival)}`);

  const possibleOwners = owner ? [owner] : users.filter(mayHaveBeenRefused);
  if (owner && !ledger.usedIds.has(id)) throw new Violation('id forgotten', describe(owner));
  if (ledger.usedIds.has(id) && possibleOwners.length === 0) {
    throw new Violation('abort applied', `${id} is used up, though nothing that named it took effect`);
  }

  for (const user of users) {
    if (!user.failure?.startsWith('ERROR id-mismatch') || user.ids.size > 1) continue;
    if (ledger.usedIds.has(id) && possibleOwners.some((other) => other.ids.get(id) !== user.ids.get(id)))
      continue;
    throw new Violation('unjustified refusal', describe(user));
  }
  if (refused.length > 0) backdate(refused, users, id);
}

/** A plain ABORTED does not say why, so it too may hide a refusal that the id remembers. */
function mayHaveBeenRefused({ kind, outcome, failure }) {
  return kind === 'transfer' && (outcome === 'unknown' || failure === 'ABORTED');
}

/** A remembered refusal was judged once: after the first of its repeats began, before any was answered. */
function backdate(refused, users, id) {
  const repeats = users.filter(
    (user) => mayHaveBeenRefused(user) && user.ids.get(id) === refused[0].ids.get(id),
  );
  const start = Math.min(...[...refused, ...repeats].map((user) => user.start));
  const end = Math.min(...refused.map((user) => user.end));
  for (const user of refused) Object.assign(user, { start, end });
}
