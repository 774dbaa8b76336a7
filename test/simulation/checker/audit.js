/**
 * Reads everything, in one snapshot, for `checkHistory`. `ask(line)` resolves to the reply, without
 * a tag. Throws if the snapshot fails, as it may while branches are still linking: then try again.
 */
export async function readAudit(ask, branches) {
  const script = auditScript(branches);
  let step = script.next();
  while (!step.done) step = script.next(await ask(step.value));
  return step.value;
}

/** The same as a generator, which yields each command and is given its reply. */
export function* auditScript(branches) {
  const audit = {};
  yield* expect('BEGIN READONLY', 'OK');
  for (const branch of branches) {
    audit[branch] = [];
    let after = '';
    while (after !== undefined) {
      const page = JSON.parse(yield* expect(`DUMP ${branch}${after} LIMIT 5000`, `${branch} = `));
      audit[branch].push(...page.rows);
      after = page.next === null ? undefined : ` AFTER ${page.next}`;
    }
  }
  yield* expect('COMMIT', 'COMMIT OK');
  return audit;
}

function* expect(command, prefix) {
  const reply = yield command;
  if (!reply?.startsWith(prefix)) throw new Error(`the audit's ${command} got ${reply}`);
  return reply.slice(prefix.length);
}
