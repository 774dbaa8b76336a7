import { checkArchive } from './check-archive.js';
import { describe, kindOf } from './checker/attempt.js';
import { auditScript } from './checker/audit.js';
import { checkHistory } from './checker/check-history.js';
import { Violation } from './checker/violation.js';
import { Connection } from './clients/connection.js';
import { Crowd } from './clients/crowd.js';
import { failureOf, isTransfer } from './clients/transcript.js';
import { leftovers, unfinishedOnDisk } from './leftovers.js';
import { makePlan } from './plan.js';
import { MILLISECOND, SECOND } from './world/agenda.js';
import { Archive } from './world/archive.js';
import { recordsOn, storeOf } from './world/disk.js';
import { Saboteur } from './world/faults.js';
import { checkSurvivorsAgree, undidCommit } from './world/loss.js';
import { Random } from './world/random.js';
import { World } from './world/world.js';

/** Far longer than any run needs, in simulated time. */
const PATIENCE = 300 * SECOND;

/** Runs and checks one seed. Throws what it finds, or returns what it reached. `print` takes the trace. */
export function runSeed(seed, print) {
  const random = new Random(seed);
  const plan = makePlan(random, seed);
  print?.(`seed ${seed}: ${JSON.stringify(plan)}`);
  const world = new World(plan, random, print);
  world.archive = new Archive(world, seed);
  const crowd = new Crowd(world);
  for (const names of plan.layout) world.start(names);
  openAccounts(world, crowd);

  const saboteur = new Saboteur(world);
  world.onStart = (server) => crowd.rush(server);
  crowd.arrive();
  runUntil(world, 'clients never finish', () => crowd.done);
  saboteur.stop();
  if (!plan.calm && random.chance(0.3)) saboteur.strike('blackout', world.servers[0] ?? { label: '' });
  runUntil(world, 'faults never end', () => saboteur.healed);
  settle(world);

  const lost = world.loss && plan.doomed;
  if (lost) checkSurvivorsAgree(world);
  const undone = lost && undidCommit(world);
  if (undone) world.count('abandon undid a commit');
  const due = plan.work.holds && awaitExpiries(world);
  for (const lines of undone ? [] : crowd.workload.closing()) {
    const reader = runAlone(world, crowd, 'reader', lines);
    if (failureOf(reader)) throw new Violation('failure without a fault', describe(reader));
  }
  const audit = converse(world, auditScript(lost ? world.survivors : plan.branches));
  const outcomes = checkHistory({ attempts: crowd.attempts, audit, lost, undone, clocks: world.clocks });
  if (due) checkExpired(audit, due);
  for (const attempt of crowd.attempts) checkReason(plan, attempt, undone);
  checkArchive(world);
  countReached(world, crowd.attempts, audit, outcomes);
  return Object.fromEntries(world.reached);
}

function runUntil(world, rule, isDone) {
  if (world.agenda.runUntil(isDone, world.agenda.now + PATIENCE)) return;
  throw new Violation(rule, unfinished(world).join('\n  '));
}

function unfinished({ servers, plan, disks, absent }) {
  const branches = plan.branches.filter((name) => name !== absent);
  const inMemory = servers.flatMap(({ engine }) => leftovers(engine));
  const unlinked = servers.filter(({ links }) => links.size < branches.length - 1);
  if (inMemory.length + unlinked.length > 0)
    return [...inMemory, ...unlinked.map(({ label }) => `${label} is unlinked`)];
  return branches.flatMap((name) => unfinishedOnDisk(name, storeOf(recordsOn(disks.get(name)))));
}

/** Waits until every link is sound, and nothing is left in memory or unfinished on disk. */
function settle(world) {
  const { agenda, plan, random } = world;
  const isSound = ({ links, thread }) => thread.idle && [...links.values()].every((end) => end.isSound);
  let settled = false;
  const look = () => {
    settled = world.servers.every(isSound) && unfinished(world).length === 0;
    if (!settled) agenda.after(random.between(1, 20 * plan.pace + 10 * MILLISECOND), look);
  };
  look();
  runUntil(world, 'work left over', () => settled);
}

/** In some runs the branches are still linking meanwhile, which a first command must wait for. */
function openAccounts(world, crowd) {
  const attempt = runAlone(world, crowd, 'opening', crowd.workload.opening());
  if (failureOf(attempt) && world.plan.calm)
    throw new Violation('failure without a fault', describe(attempt));
  settle(world);
}

/** One attempt, with the pages that follow from its own. */
function runAlone(world, crowd, client, lines) {
  const attempt = { client, start: crowd.stamp(), steps: [] };
  function* script() {
    for (let line; (line = lines.shift());) {
      const reply = yield line;
      attempt.steps.push([line, reply]);
      const next = crowd.workload.heard(line, reply);
      if (next) lines.unshift(next);
    }
  }
  converse(world, script());
  crowd.attempts.push(Object.assign(attempt, { end: crowd.stamp() }));
  return attempt;
}

/** With no client connected, the holds that are due now must be free in a second. Gives each branch's now. */
function awaitExpiries(world) {
  const due = new Map(world.servers.map((server) => [server.name, world.wallClock(server)]));
  world.plan.checkpointChance = 1;
  world.agenda.runUntil(() => false, world.agenda.now + SECOND);
  settle(world);
  return due;
}

function checkExpired(audit, due) {
  for (const [branch, rows] of Object.entries(audit)) {
    const late = rows.find(
      (row) => row[0] === 'hold' && /^placed,\d+,(\d+)/.exec(row[3])?.[1] <= due.get(branch),
    );
    if (late) throw new Violation('hold never expires', `${branch}: ${late}`);
  }
}

/** Runs a generator of commands on a connection of its own. */
function converse(world, script) {
  const connection = new Connection(world, world.random.pick(world.servers), 'bank');
  let step = script.next();
  const received = (reply) => {
    step = script.next(reply);
    if (!step.done) connection.send('0', step.value);
  };
  connection.sessions.set('0', { received, disconnected() {} });
  connection.send('0', step.value);
  runUntil(world, 'clients never finish', () => step.done);
  return step.value;
}

/** An abort may be safe and still be wrong, if its reason cannot have arisen. */
function checkReason({ calm, policy, idleSeconds }, attempt, undone) {
  const locks = !isTransfer(attempt) && !attempt.steps[0][0].startsWith('BEGIN READONLY');
  const possible = {
    'ABORTED wounded': locks && policy === 'wound-wait',
    'ABORTED conflict':
      (locks && policy !== 'wound-wait') || attempt.steps.some(([command]) => command.includes(' REST')),
    'ABORTED idle': idleSeconds > 0,
    'ABORTED unavailable': !calm,
    'ABORTED snapshot-expired': !calm,
    'ERROR unknown-outcome': !calm,
    'ERROR bad-name': attempt.steps.some(([command]) => command === 'GET nowhere'),
    'ERROR bad-cursor': undone,
    'ERROR id-mismatch': true,
    'ERROR currency-mismatch': true,
  };
  const failure = kindOf(failureOf(attempt) ?? '');
  if (!(possible[failure] ?? !failure.startsWith('ERROR')))
    throw new Violation('impossible failure', describe(attempt));
}

function countReached(world, attempts, audit, outcomes) {
  world.count(`policy ${world.plan.policy}`);
  world.count('attempt', attempts.length);
  for (const [outcome, times] of Object.entries(outcomes)) world.count(`outcome ${outcome}`, times);
  for (const attempt of attempts) {
    if (failureOf(attempt)) world.count(`reply ${kindOf(failureOf(attempt))}`);
    for (const [command, reply] of attempt.steps)
      if (reply?.includes(' = ')) world.count(`read ${command.split(' ')[0]}`);
    const [[line, reply]] = attempt.steps;
    if (line.includes(' AGAIN'))
      world.count(`AGAIN ${reply === 'COMMIT OK' ? 'committed' : 'not committed'}`);
    if (line === 'BEGIN RETRY') world.count('BEGIN RETRY');
  }
  const entries = Object.values(audit)
    .flat()
    .filter(([kind]) => kind === 'account');
  for (const row of entries)
    if (row[7]?.event) world.count(`hold ${row[7].remaining ? 'kept' : row[7].event}`);
  world.count('refund', entries.filter((row) => row[7]?.refundOf && row[5] < 0).length);
  world.count('merged transfer', entries.filter((row) => row[4].split('.')[3] > 1 && row[5] < 0).length);
}
