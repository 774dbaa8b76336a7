import { availableParallelism } from 'node:os';
import { Piscina } from 'piscina';
import yargs from 'yargs';
import { runSeed } from './run-seed.js';
import { addCounts } from './run-seeds.js';

const CHUNK = 250;
const MOST_FAILURES = 10;

const options = yargs(process.argv.slice(2))
  .scriptName('npm run simulate --')
  .option('seeds', { type: 'number', default: 10_000, describe: 'How many seeds to run' })
  .option('first', { type: 'number', default: 1, describe: 'The first of them' })
  .option('threads', { type: 'number', default: availableParallelism(), describe: 'How many run at once' })
  .option('replay', {
    type: 'number',
    requiresArg: true,
    describe: 'Run this one seed, and print all that happens',
  })
  .check((argv) => {
    const isBad = (name) =>
      name in argv && !(Number.isInteger(argv[name]) && argv[name] > 0 && argv[name] < 2 ** 31);
    const bad = ['seeds', 'first', 'threads', 'replay'].find(isBad);
    return bad === undefined || `--${bad} takes a whole number from 1 to ${2 ** 31 - 1}`;
  })
  .example('$0 --seeds 100000', 'A long run')
  .version(false)
  .strict()
  .parseSync();

if (options.replay === undefined) await simulate(options);
else replay(options.replay);

function replay(seed) {
  try {
    runSeed(seed, console.log);
    console.log(`seed ${seed} passed`);
  } catch (error) {
    console.log(`seed ${seed} FAILED: ${error.rule ? error.message : error.stack}`);
    process.exitCode = 1;
  }
}

async function simulate({ seeds, first, threads }) {
  const pool = new Piscina({
    filename: new URL('run-seeds.js', import.meta.url).href,
    minThreads: threads,
    maxThreads: threads,
    resourceLimits: { maxYoungGenerationSizeMb: 96 },
  });
  const reached = {};
  const began = Date.now();
  let [given, done, failed] = [0, 0, 0];

  async function feed() {
    while (given < seeds && failed < MOST_FAILURES) {
      const range = { first: first + given, count: Math.min(CHUNK, seeds - given) };
      given += range.count;
      const result = await pool.run(range);
      addCounts(reached, result.reached);
      for (const { seed, message } of result.failures) {
        if (++failed <= MOST_FAILURES)
          console.log(`\nseed ${seed}: ${message}\nnpm run simulate -- --replay ${seed}`);
      }
      done += range.count;
      const progress = `${done} of ${seeds} seeds, ${failed} failed, ${Math.round((Date.now() - began) / 1000)} s`;
      if (process.stderr.isTTY) process.stderr.write(`\r${progress}`);
      else if (done % (20 * CHUNK) === 0) console.error(progress);
    }
  }
  await Promise.all(Array.from({ length: threads }, feed));
  await pool.destroy();

  console.log('\nReached:');
  for (const what of Object.keys(reached).sort())
    console.log(`${String(reached[what]).padStart(12)}  ${what}`);
  console.log(`seeds: ${done - failed} passed, ${failed} failed`);
  if (failed > 0) process.exitCode = 1;
}
