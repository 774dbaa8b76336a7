import { Piscina } from 'piscina';
import yargs from 'yargs';
import { CASES } from './exhaustive/search-case.js';

const { only } = yargs(process.argv.slice(2))
  .scriptName('npm run explore --')
  .option('only', {
    type: 'string',
    default: '',
    describe: 'Search only the cases whose title has this text',
  })
  .check(
    (argv) =>
      CASES.some(({ title }) => title.includes(argv.only)) || `no case has "${argv.only}" in its title`,
  )
  .example('$0 --only snapshot', 'The cases with a snapshot')
  .version(false)
  .strict()
  .parseSync();

const pool = new Piscina({
  filename: new URL('exhaustive/search-case.js', import.meta.url).href,
  maxThreads: 1,
  resourceLimits: { maxOldGenerationSizeMb: 8192, maxYoungGenerationSizeMb: 96 },
});
const chosen = CASES.filter(({ title }) => title.includes(only));
let failed = 0;

console.log('| case | threads | faults | states | endings checked |\n| --- | --- | --: | --: | --: |');
for (const { title, threads, faults } of chosen) {
  const { failure, states, endings } = await pool.run(title);
  if (failure === undefined) {
    const counts = [faults, states, endings].map((count) => count.toLocaleString('en'));
    console.log(`| ${title} | ${threads.join(' ')} | ${counts.join(' | ')} |`);
  } else {
    failed++;
    console.log(`${title} FAILED: ${failure}`);
  }
}
await pool.destroy();
console.log(`cases: ${chosen.length - failed} passed, ${failed} failed`);
if (failed > 0) process.exitCode = 1;
