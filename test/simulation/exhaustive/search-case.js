import { LARGE_CASES, SMALL_CASES } from './cases.js';
import { search } from './search.js';

export const CASES = [...SMALL_CASES, ...LARGE_CASES];

/** Searches one case, and gives the result as plain data. This is the task of each searching thread. */
export default function searchCase(title) {
  try {
    const { states, endings, outcomes } = search(CASES.find((each) => each.title === title));
    return { states, endings, outcomes: [...outcomes].sort() };
  } catch (error) {
    const path = (error.path ?? []).map((step) => `\n  ${step.join(' ')}`).join('');
    return { failure: `${error.rule ? error.message : error.stack}\nafter these steps:${path}` };
  }
}
