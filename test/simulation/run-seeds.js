import { runSeed } from './run-seed.js';

/** Runs a range of seeds, and sums what they reached. This is the task of each simulating thread. */
export default function runSeeds({ first, count, mostFailures = Infinity }) {
  const reached = {};
  const failures = [];
  for (let seed = first; seed < first + count && failures.length < mostFailures; seed++) {
    try {
      addCounts(reached, runSeed(seed));
    } catch (error) {
      failures.push({ seed, message: error.rule ? error.message : error.stack });
    }
  }
  return { reached, failures };
}

export function addCounts(total, counts) {
  for (const [what, times] of Object.entries(counts)) total[what] = (total[what] ?? 0) + times;
}
