import { connect } from '../../dist/client/index.js';
import { withCluster } from '../cluster.js';
import { inTurn } from '../in-turn.js';
import { valueOf, withConnection } from '../load/connection.js';
import { PEAK, TEN_CLIENTS } from '../load/load.js';
import { figure, times, withUnit } from '../report/figures.js';
import { atLeast, atMost, printTable, VERDICT } from '../report/table.js';

const [SHORT, LONG] = [50_000, 500_000];
/** "About the same" for the cost of a read. */
const SAME = 1.5;
/** A follower keeps up if it ends no further behind than this, in milliseconds. */
const KEEPING_UP = 1000;

export async function run(options) {
  const { flags } = options;
  const costs = await withCluster({ accounts: 10, flags }, (short) =>
    withCluster({ accounts: 10, flags }, (long) => compareReads(short, long, options)),
  );
  printTable(['ms', `${figure(SHORT)} transfers`, `${figure(LONG)} transfers`, ...VERDICT], costs);
  const rows = await withCluster({ accounts: PEAK.accounts, flags }, (cluster) =>
    measureFollower(cluster, options),
  );
  printTable(['one follower, through the library', ...VERDICT], rows);
}

async function compareReads(short, long, { rounds }) {
  const places = new Map([
    [short, await fill(short, SHORT)],
    [long, await fill(long, LONG)],
  ]);
  const reads = {
    'a past balance': ({ time }) => `BALANCE A.0 AT ${time}`,
    'a page of the feed': ({ cursor }) => `CHANGES AFTER ${cursor} LIMIT 100`,
  };
  const rows = [];
  for (const [name, line] of Object.entries(reads)) {
    const read = (cluster) => () => readAtRandom(cluster, places.get(cluster).map(line));
    const results = await inTurn(rounds, { short: read(short), long: read(long) });
    const costs = [results.short, results.long].map(({ rate }) => figure(1000 / rate));
    rows.push([name, ...costs, ...atMost(1 / results.long.ratio, SAME, times)]);
  }
  return rows;
}

/** Every transfer is from A.0, in batches of a hundred. Gives places all over the history, after a restart. */
async function fill(cluster, transfers) {
  await withConnection(cluster.addresses.A, async (ask) => {
    const batch = Array.from(
      { length: 100 },
      (_, tag) => `@${tag} TRANSFER A.0 ${cluster.ledger.nameOf(1 + (tag % 9))} 1`,
    );
    for (let done = 0; done < transfers; done += batch.length) await ask(...batch);
  });
  await cluster.stop();
  await cluster.start();
  return withConnection(cluster.addresses.A, async (ask) => {
    await ask('BEGIN READONLY');
    const places = [];
    for (
      let next = 'start', changes;
      ({ changes, next } = valueOf(await ask(`CHANGES AFTER ${next} LIMIT 997`))).changes.length;
    ) {
      places.push({ time: changes[0].time, cursor: changes[0].cursor });
    }
    return places;
  });
}

function readAtRandom(cluster, lines) {
  return withConnection(cluster.addresses.A, async (ask) => {
    await ask('BEGIN READONLY');
    const began = performance.now();
    let reads = 0;
    for (; performance.now() - began < 500; reads++)
      await ask(lines[Math.floor(Math.random() * lines.length)]);
    return { rate: reads / ((performance.now() - began) / 1000) };
  });
}

async function measureFollower(cluster, { rounds, seconds, warmUp }) {
  const bank = await connect({ config: cluster.config });
  let cursor;
  /** Runs a load beside a follower that has caught up. A delay is from a commit's time until it is seen. */
  async function followed(plan, length = seconds) {
    for await (const change of bank.changes({ after: cursor })) cursor = change.cursor;
    const [stop, delays] = [new AbortController(), []];
    const follow = async () => {
      for await (const change of bank.changes({ after: cursor, follow: true, signal: stop.signal })) {
        cursor = change.cursor;
        delays.push(Date.now() - new Date(change.time));
      }
    };
    const following = follow().catch((error) => stop.signal.aborted || Promise.reject(error));
    const result = await cluster.load({ ...plan, seconds: length, warmUp: 0.5 }).finally(() => stop.abort());
    await following;
    const last = delays.at(-1);
    return {
      ...result,
      last,
      slow: delays.sort((left, right) => left - right)[Math.floor(0.99 * delays.length)],
    };
  }
  try {
    await followed(PEAK, Math.max(1, warmUp));
    const { alone, beside } = await inTurn(rounds, {
      alone: () => cluster.load({ ...PEAK, seconds, warmUp: 0.5 }),
      beside: () => followed(PEAK),
    });
    const light = await followed(TEN_CLIENTS);
    return [
      ['p99 delay, ten clients', ...atMost(light.slow, 100, withUnit('ms'))],
      ['delay at the end of a round, peak', ...atMost(beside.last, KEEPING_UP, withUnit('ms'))],
      [
        `peak: ${figure(alone.rate)} → ${figure(beside.rate)} commits/s`,
        ...atLeast(beside.ratio, 0.8, times),
      ],
    ];
  } finally {
    await bank.close();
  }
}
