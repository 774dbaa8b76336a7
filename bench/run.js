import { cpus, totalmem, type } from 'node:os';
import yargs from 'yargs';
import { hideBin } from 'yargs/helpers';
import { figure } from './report/figures.js';
import { CASE_NAMES } from './limits/cases.js';
import { ID_CASES } from './suites/ids.js';
import { WORKS } from './suites/postgres.js';

/** What each suite measures, and how long it takes over it unless told otherwise. */
const SUITES = {
  postgres: { about: 'both layouts against PostgreSQL', rounds: 3, seconds: 6, warmUp: 15 },
  ids: {
    about: 'payments as their ids accumulate, against an earlier build',
    rounds: 3,
    // A shorter round is decided by whether a checkpoint falls in it.
    seconds: 8,
    warmUp: 2,
  },
  tags: { about: 'payments with tags, and pages of FIND', rounds: 5, seconds: 3, warmUp: 4 },
  contention: { about: 'few and many sessions on hot accounts', rounds: 3, seconds: 2, warmUp: 8 },
  sustained: { about: 'rate and memory over a long run, from a cold start', seconds: 300, warmUp: 0 },
  size: { about: 'a million accounts: rate, memory, restart, pages', rounds: 3, seconds: 2, warmUp: 12 },
  messages: { about: 'messages and syncs for a transaction, with 5 and 50 branches' },
  library: { about: 'the library against raw lines', rounds: 3, seconds: 2, warmUp: 10 },
  api: {
    about: 'the HTTP API against the library, and a key against the secret',
    rounds: 5,
    seconds: 3,
    warmUp: 6,
  },
  snapshot: { about: 'writers while a snapshot stays open', rounds: 3, seconds: 3, warmUp: 10 },
  payments: { about: 'memos, ids and DOs on one busy payee', rounds: 5, seconds: 2, warmUp: 4 },
  feed: { about: 'past balances, pages of the feed, and a follower', rounds: 5, seconds: 3, warmUp: 10 },
  backup: { about: 'a large backup under load, and its restore', seconds: 5 },
  archive: { about: 'the cost and the lag of --archive', rounds: 5, seconds: 3, warmUp: 8 },
  move: {
    about: 'a branch of a million accounts is taken over under load',
    rounds: 3,
    seconds: 3,
    warmUp: 5,
  },
  branches: { about: '5, 16 and 64 branches on one thread', rounds: 3, seconds: 3, warmUp: 6 },
  expiry: { about: '100,000 holds that expire together' },
  limits: { about: 'each operation at its limit and at a tenth of it, beside a bystander' },
  http: { about: 'the cost of metrics and tracing', rounds: 9, seconds: 1, warmUp: 15 },
  'start-up': { about: 'start-up, a piped client, idle CPU', rounds: 5, seconds: 5 },
  import: { about: 'a CSV file of a million rows', path: './import.js' },
  replication: { about: 'branches replicated through etcd', rounds: 3, seconds: 5, path: './replication.js' },
};

function parseOptions() {
  const list = Object.entries(SUITES).map(([name, { about }]) => `  ${name}: ${about}`);
  const whole = (name, least) => (value) => {
    if (value === undefined || (Number.isInteger(value) && value >= least)) return value;
    throw new Error(`--${name} must be a whole number, at least ${least}`);
  };
  return yargs(hideBin(process.argv))
    .scriptName('npm run bench --')
    .command('$0 [suites..]', 'Runs benchmarks, and prints their figures as Markdown.', (command) =>
      command.positional('suites', { choices: [...Object.keys(SUITES), 'all'], default: ['postgres'] }),
    )
    .option('rounds', { type: 'number', coerce: whole('rounds', 1), describe: 'Rounds of each measurement' })
    .option('seconds', { type: 'number', coerce: whole('seconds', 1), describe: 'Length of each' })
    .option('warm-up', {
      type: 'number',
      coerce: whole('warm-up', 0),
      describe: 'Seconds of load before the first round',
    })
    .option('works', {
      type: 'array',
      requiresArg: true,
      choices: WORKS.map(({ name }) => name),
      describe: 'Measure only these works of the postgres suite',
    })
    .option('cases', {
      type: 'array',
      requiresArg: true,
      choices: [...CASE_NAMES, ...ID_CASES],
      describe: 'Measure only these cases of the limits and ids suites',
    })
    .option('baseline', {
      type: 'string',
      requiresArg: true,
      describe: 'A built checkout, for the ids suite to compare with',
    })
    .option('stored', {
      type: 'number',
      default: 1_000_000,
      coerce: whole('stored', 1),
      describe: 'The ids suite measures with this many ids stored, and with ten times as many',
    })
    .option('transfers', {
      type: 'number',
      default: 1_000_000,
      coerce: whole('transfers', 1),
      describe: "The size of the backup suite's ledger",
    })
    .option('chart', {
      type: 'string',
      requiresArg: true,
      describe: 'Draw the postgres suite in this SVG file',
    })
    .option('server-flags', { type: 'string', default: '', describe: 'More flags for the branches' })
    .example('$0 library snapshot --rounds 5', '')
    .example('$0 --works peak "ten clients"', '')
    .example('$0 limits --cases feed expiry', '')
    .example('$0 ids --baseline ../earlier --cases rising random', '')
    .example('$0 --server-flags="--wait-policy wait-die"', '')
    .epilogue(`Suites:\n${list.join('\n')}`)
    .version(false)
    .strict()
    .wrap(null)
    .parseSync();
}

async function runSuite(name, options) {
  const { about, path = `./suites/${name}.js`, ...defaults } = SUITES[name];
  const { rounds = defaults.rounds, seconds = defaults.seconds, warmUp = defaults.warmUp } = options;
  const { baseline, cases, chart, stored, transfers, works } = options;
  console.log(`## ${name}: ${about}\n`);
  const { run } = await import(path);
  await run({
    rounds,
    seconds,
    warmUp,
    baseline,
    stored,
    transfers,
    cases,
    chart,
    works,
    flags: options.serverFlags.split(' ').filter(Boolean),
  });
}

// Leaving through `exit` stops the servers and removes their folders.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

const options = parseOptions();
const memory = `${figure(totalmem() / 2 ** 30)} GiB`;
console.log(
  `${cpus().length} cores of ${cpus()[0]?.model}, ${memory}, ${type()}, Node ${process.versions.node}\n`,
);
for (const name of options.suites.includes('all') ? Object.keys(SUITES) : options.suites) {
  try {
    await runSuite(name, options);
  } catch (error) {
    console.error(`${name} failed: ${error.message}`);
    process.exitCode = 1;
  }
}
