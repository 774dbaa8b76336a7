import test from 'ava';
import { SMALL_CASES } from './exhaustive/cases.js';
import searchCase from './exhaustive/search-case.js';

for (const { title, clients, threads } of SMALL_CASES) {
  test(`every order of events is sound for ${title}`, (t) => {
    const { failure, outcomes } = searchCase(title);
    if (failure !== undefined) return t.fail(failure);
    t.true(outcomes.includes(clients.map(() => 'COMMIT OK').join(' / ')));
    t.is(outcomes.join().includes('ABORTED unavailable'), threads.length > 1);
    t.regex(outcomes.join(), /no reply/);
  });
}
