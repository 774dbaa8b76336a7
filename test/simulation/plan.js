import { MILLISECOND, SECOND } from './world/agenda.js';
import { FAULTS } from './world/faults.js';

const TRIGGERS = [
  'RESULT',
  'LOCKED',
  'WOUND',
  'PREPARE',
  'YES',
  'DECIDE',
  'RELEASE',
  'COMMIT',
  'ACK',
  'OPENED',
];

const WORK = [
  'payment',
  'read-then-write',
  'sum',
  'records',
  'snapshot',
  'report',
  'feed',
  'transfer',
  'burst',
];

/** Three branches that fail apart, and clients that do nothing odd. */
const PLAIN = {
  ...{ calm: false, replicated: false, doomed: undefined, ledger: false, payments: false, currencies: [''] },
  ...{ branches: ['A', 'B', 'C'], layout: [['A'], ['B'], ['C']], layoutChanges: false },
  ...{ accounts: 3, clients: 4, jobs: 32, faultCount: 16, faultInterval: 100 * SECOND },
  ...{ idChance: 0, mistakeChance: 0, impatience: 0, leaveChance: 0, idleSeconds: 0 },
};

/** Chance alone reaches these too seldom, so each has one seed in twenty. */
const CORNERS = {
  // A writer meets the read locks of a vote that a restart has recovered.
  0: ({ pace }) => ({
    ...{ faults: { crash: 1 }, triggers: ['YES'], faultInterval: 1000 * pace, outage: 2 * pace },
    work: { 'read-then-write': 3, payment: 1, snapshot: 1 },
  }),
  // A snapshot of some branches opens while an acknowledged commit has yet to reach them.
  10: () => ({
    ...{
      faults: { partition: 1 },
      triggers: ['COMMIT'],
      faultCount: 3,
      outage: 8 * SECOND,
      skew: 3600 * SECOND,
    },
    ...{ work: { payment: 1, snapshot: 3 }, accounts: 4 },
  }),
};

/**
 * What kind of run a seed is. Each run leaves many features out altogether: a few at full strength
 * reach corners that an even mixture of all of them never does.
 */
export function makePlan(random, seed) {
  const plan = drawPlan(random);
  const corner = CORNERS[seed % 20]?.(plan);
  return corner === undefined ? plan : { ...plan, ...PLAIN, ...corner };
}

function drawPlan(random) {
  const calm = random.chance(0.2);
  const replicated = random.chance(0.35);
  const lockstep = random.chance(0.15);
  const pace = random.pick([0.2, 1, 5]) * MILLISECOND;
  const branches = ['A', 'B', 'C', 'D', 'E'].slice(0, random.pick([1, 2, 2, 2, 3, 3, 3, 3, 4, 5]));
  const realLog = !replicated && random.chance(0.5);
  const doomed =
    !calm && random.chance([0, 0.1, 0.4][branches.length - 1] ?? 0.5) ? random.pick(branches) : undefined;
  const allowed = {
    'lost branch': false,
    failover: replicated,
    'full log': replicated,
    'damaged log': realLog,
    move: false,
    'long outage': random.chance(0.05),
  };
  const faults = Object.keys(FAULTS).filter((fault) => allowed[fault] ?? true);
  const sometimes = (probability) => (random.chance(0.4) ? probability : 0);
  const ledger = random.chance(0.4);
  const payments = random.chance(0.3);
  return {
    // With no faults and no impatience, nothing can hide a deadlock, and nothing may be unavailable.
    calm,
    replicated,
    branches,
    // The branch that may be lost for good.
    doomed,
    layout: replicated || random.chance(0.35) ? branches.map((name) => [name]) : someLayout(random, branches),
    layoutChanges: !replicated && random.chance(0.5),
    // The product's log syncs and checkpoints at set points. The simulated one does so at any time.
    realLog,
    logBytes: random.pick([200, 2000, Infinity]),
    policy: random.pick(['wound-wait', 'wound-wait', 'wait-die', 'no-wait']),
    idleSeconds: calm ? 0 : random.pick([0, 0, 0, 0.1]),

    pace,
    // Even delays and ticks in unison, so that no jitter breaks a symmetry that the engine must break.
    lockstep,
    linkDelay: pace * random.pick([0.2, 1, 1]),
    syncDelay: pace * random.pick([0, 0.2, 1, 3]),
    turnDelay: lockstep ? 0 : pace * random.pick([0, 0, 0.5]),
    checkpointChance: random.pick([ledger ? 1 : 0.05, 0.2, 1]),
    skew: random.pick([0, 5 * pace, SECOND, 3600 * SECOND]),
    // A hold lasts a second at least, which fast clocks bring within a run.
    clockRate: ledger ? random.pick([1, SECOND / (10 * pace), SECOND / (50 * pace)]) : 1,
    clockGrain: random.pick([1, 1, MILLISECOND, 20 * MILLISECOND]),

    faultCount: calm ? 0 : random.pick([1, 2, 4, 8]),
    faults: {
      ...someOf(random, faults),
      ...(replicated && random.chance(0.7) && { failover: 4 }),
      ...(realLog && !doomed && random.chance(0.5) && { move: 4 }),
      ...(doomed && { 'lost branch': 8 }),
    },
    triggers: Object.keys(someOf(random, TRIGGERS)),
    faultInterval: pace * random.pick([5, 20]),
    outage: pace * random.pick([1, 5, 20]),

    clients: random.between(2, 5),
    jobs: random.between(12, 32),
    accounts: random.pick([2, 3, 4, 6, 10]),
    // The other runs have only plain accounts, where fewer refusals leave more commits to race.
    ledger,
    currencies: ledger ? random.pick([[''], [''], ['USD/2'], ['', 'USD/2', 'JPY/0']]) : [''],
    // Ids have tags, and are searched, refunded and tried again.
    payments,
    work: {
      ...someOf(random, WORK),
      ...(ledger && someOf(random, ['holds', 'rules'])),
      ...(ledger && random.chance(0.5) && { holds: 10 }),
      ...(payments && { refunds: random.pick([2, 10]), search: random.pick([2, 6]) }),
    },
    idChance: payments ? 0.9 : random.pick([0, 0.3, 0.9]),
    mistakeChance: sometimes(0.1),
    pipelineChance: random.pick([0, 0.5, 1]),
    reportPause: random.chance(0.02) ? 2 * SECOND : 20 * pace,
    impatience: calm ? 0 : sometimes(0.2),
    leaveChance: calm ? 0 : sometimes(0.03),
    blockChance: sometimes(0.05),
  };
}

/** The branches of each thread. */
function someLayout(random, branches) {
  const threads = Array.from({ length: random.pick([1, 2, 2, 3]) }, () => []);
  for (const name of branches) random.pick(threads).push(name);
  return threads.filter((names) => names.length > 0);
}

/** Weights for about half of the names, and for one at least. */
function someOf(random, names) {
  const chosen = [random.pick(names), ...names.filter(() => random.chance(0.4))];
  return Object.fromEntries(chosen.map((name) => [name, random.between(1, 4)]));
}
