/**
 * An attempt as far as the survivors of an abandoned branch can be held to it. What it did on that branch
 * cannot be audited, and what that branch told its clients of a write may have been overruled.
 */
export function onSurvivors(attempt, lost) {
  const survives = (key) => !key.includes(` ${lost}.`);
  const operations = attempt.operations.filter(({ key, branch }) => (key ? survives(key) : branch !== lost));
  const [changes, records, ids] = [attempt.changes, attempt.records, attempt.ids].map(
    (effects) => new Map([...effects].filter(([key]) => survives(key))),
  );
  const partial = operations.length < attempt.operations.length;
  const seen = { ...attempt, operations, changes, records, ids, partial };
  const overruled = attempt.coordinator === lost && attempt.kind !== 'snapshot';
  if (attempt.outcome === 'committed' && overruled && changes.size > 0)
    return { ...seen, outcome: 'unknown', end: Infinity };
  return attempt.failure !== null && (overruled || partial)
    ? { ...seen, failure: 'ABORTED', refusal: undefined }
    : seen;
}
