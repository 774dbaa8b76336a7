import yargs from 'yargs';
import { BUGS } from './planted/bugs.js';
import { hunt } from './planted/hunt.js';

const { only, explore, seeds } = yargs(process.argv.slice(2))
  .scriptName('npm run mutate --')
  .option('only', { type: 'string', default: '', describe: 'Plant only the bugs whose title has this text' })
  .option('seeds', { type: 'number', default: 30_000, describe: 'Give up on a bug after this many' })
  .option('explore', {
    type: 'boolean',
    default: false,
    describe: 'Also try the small exhaustive cases on each',
  })
  .check(
    (argv) => BUGS.some(({ title }) => title.includes(argv.only)) || `no bug has "${argv.only}" in its title`,
  )
  .example('$0 --only YES', 'The bugs about votes')
  .version(false)
  .strict()
  .parseSync();

const chosen = BUGS.filter(({ title }) => title.includes(only));
/** The rule broken, unless the store or the engine threw before any check could run. */
const ruleOf = ({ message }) => (/^\w*Error/.test(message) ? 'an exception' : message.split(':')[0]);
let [missed, seedsUsed] = [0, 1];

console.log(`| planted bug | first seed | caught as |${explore ? ' small cases |' : ''}`);
console.log(`| --- | --: | --- |${explore ? ' --- |' : ''}`);
for (const bug of chosen) {
  const { simulated, explored } = await hunt(bug, { seeds, explore });
  const cells = simulated ? [simulated.seed, ruleOf(simulated)] : ['', `MISSED by ${seeds} seeds`];
  if (explore) cells.push(explored ? ruleOf(explored) : '');
  console.log(`| ${bug.title} | ${cells.join(' | ')} |`);
  if (simulated) seedsUsed = Math.max(seedsUsed, simulated.seed);
  else missed++;
}

// A catch counts only if the same checks pass without the bug.
const control = await hunt(undefined, { seeds: seedsUsed, explore });
const alarm = control.simulated ?? control.explored;
console.log(
  alarm
    ? `With no bug planted, a check FAILS: ${alarm.message}`
    : `With no bug planted, seeds 1 to ${seedsUsed} pass.`,
);
console.log(`${chosen.length - missed} caught, ${missed} missed`);
if (missed > 0 || alarm) process.exitCode = 1;
