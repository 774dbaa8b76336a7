import { checkHistory } from '../checker/check-history.js';
import { Violation } from '../checker/violation.js';
import { unfinishedOnDisk } from '../leftovers.js';
import { storeOf } from '../world/disk.js';
import { dumpPage, Versions } from '../world/product.js';
import { State } from './state.js';

const MOST_TICKS = 50;

/**
 * Visits every state of a case, and checks each one in which nothing more can happen. Throws what it
 * finds, with the steps that lead there as `path`.
 */
export function search(settings) {
  const stack = [setUp(settings)];
  const seen = new Set();
  const outcomes = new Set();
  let endings = 0;
  while (stack.length > 0) {
    const state = stack.pop();
    const steps = state.steps();
    if (steps.length === 0) {
      endings++;
      outcomes.add(checkEnding(state));
    }
    for (const step of [...steps, ...state.faults()]) {
      const next = state.after(step);
      if (seen.size < seen.add(next.key).size) stack.push(next);
    }
  }
  return { states: seen.size, endings, outcomes };
}

/** Opens the accounts, in one fixed order. */
function setUp({ opening, clients, faults, ...cluster }) {
  const join = (state, name, client) => (state.clients[name] = { ...client, sent: 0, replies: [] });
  const first = State.first(cluster);
  join(first, 'opening', { at: cluster.branches[0], lines: opening, pipelined: true });
  const state = runOut(first);
  clients.forEach((client, index) => join(state, `t${index + 1}`, client));
  return Object.assign(state, { faultsLeft: faults, previous: undefined });
}

function runOut(state) {
  const [step] = state.steps();
  return step === undefined ? state : runOut(state.after(step));
}

function unfinished({ clients, pasts }) {
  const waiting = Object.keys(clients).filter((name) => clients[name].end === undefined);
  return [
    ...waiting.map((name) => `${name} waits`),
    ...Object.values(pasts).flatMap((past) => past.leftovers),
  ];
}

/** Time passes only here, once nothing else can happen. Returns how the clients fared. */
function checkEnding(ending) {
  let state = ending;
  try {
    for (let ticks = 0; unfinished(state).length > 0; ticks++) {
      if (ticks === MOST_TICKS) throw new Violation('work left over', unfinished(state).join('\n  '));
      for (const thread of Object.keys(state.pasts)) state = runOut(state.after(['tick', thread]));
    }
    const attempts = Object.entries(state.clients).map(([client, { lines, sent, replies, start, end }]) => {
      return {
        client,
        start,
        end,
        steps: lines.slice(0, sent).map((line, index) => [line, replies[index] ?? null]),
      };
    });
    const audit = Object.values(state.pasts)
      .flatMap((past) => past.disks())
      .map(({ name, records }) => [name, rowsOnDisk(name, records)]);
    checkHistory({ attempts, audit: Object.fromEntries(audit) });
    return attempts
      .slice(1)
      .map(({ steps }) => steps.at(-1)[1] ?? 'no reply')
      .join(' / ');
  } catch (error) {
    throw Object.assign(error, { path: error.path ?? ending.path });
  }
}

/** The audit is taken from the disks, so it is what a restart of everything would find. */
function rowsOnDisk(name, records) {
  const store = storeOf(records);
  const [left] = unfinishedOnDisk(name, store);
  if (left !== undefined) throw new Violation('work left over', left);
  return JSON.parse(
    dumpPage(new Versions(store), { after: '', limit: 1000 }, { time: Infinity, horizon: Infinity }, {}),
  ).rows;
}
