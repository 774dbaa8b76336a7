import { setMaxListeners } from 'node:events';
import { UnavailableError } from '../errors.js';
import { dialEndpoint } from './dial-endpoint.js';
import type { Cluster, Endpoint } from './endpoints.js';
import { now, setTimeout, sleep } from './real-time.js';
import type { ServerConnection } from './server-connection.js';

/** A frozen server accepts a connection and then says nothing, so the next is tried without waiting it out. */
const HEAD_START_MS = 250;
const PAUSE_MS = 100;
/** However little patience is left, a round gets this long. */
const SHORTEST_ROUND_MS = 2000;

/** Connects to any branch that serves, chosen at random, and keeps trying for the cluster's `patienceMs`. */
export async function findCoordinator(cluster: Cluster, signal?: AbortSignal): Promise<ServerConnection> {
  const end = now() + cluster.patienceMs;
  for (;;) {
    try {
      const roundMs = Math.max(end - now(), SHORTEST_ROUND_MS);
      return await dialFirst(cluster, shuffled(cluster.endpoints), roundMs, signal);
    } catch (error) {
      if (!(error instanceof UnavailableError) || now() >= end) throw error;
    }
    await sleep(PAUSE_MS, signal);
  }
}

/** One round: tries the endpoints in order, and keeps the first that serves. Of a branch's replicas, that is the leader. */
export async function dialFirst(
  cluster: Cluster,
  endpoints: readonly Endpoint[],
  roundMs: number,
  signal?: AbortSignal,
): Promise<ServerConnection> {
  signal?.throwIfAborted();
  const round = new AbortController();
  setMaxListeners(0, round.signal);
  const endRound = (): void => round.abort();
  const timer = setTimeout(endRound, roundMs);
  signal?.addEventListener('abort', endRound);
  const winners: ServerConnection[] = [];
  const errors = new Map<Endpoint, unknown>();
  const dial = async (endpoint: Endpoint): Promise<void> => {
    try {
      winners.push(await dialEndpoint(cluster, endpoint, { signal: round.signal }));
      endRound();
    } catch (error) {
      if (!errors.has(endpoint)) errors.set(endpoint, error);
    }
  };
  const pause = (): Promise<boolean> =>
    sleep(HEAD_START_MS, round.signal).then(
      () => true,
      () => false,
    );
  // A frozen leader keeps the round open, and meanwhile a follower that has refused may take its place.
  const redial = async (endpoint: Endpoint): Promise<void> => {
    while (errors.get(endpoint) instanceof UnavailableError && (await pause())) await dial(endpoint);
  };
  const attempts: Promise<void>[] = [];
  const redials: Promise<void>[] = [];
  for (const endpoint of endpoints) {
    if (round.signal.aborted) break;
    const attempt = dial(endpoint);
    attempts.push(attempt);
    redials.push(attempt.then(() => redial(endpoint)));
    await Promise.race([attempt, pause()]);
  }
  await Promise.all(attempts);
  endRound();
  await Promise.all(redials);
  timer.close();
  signal?.removeEventListener('abort', endRound);
  const [winner, ...runnersUp] = winners;
  for (const connection of runnersUp) connection.destroy('another answered first');
  if (winner !== undefined) return winner;
  throw summarize([...errors.values()]);
}

/** A wrong secret or certificate says more than the branches that are merely down. */
function summarize(errors: unknown[]): Error {
  const telling = errors.find((error) => !(error instanceof UnavailableError));
  if (telling instanceof Error) return telling;
  const [first = '', ...others] = errors.map((error) => (error as UnavailableError).message).sort();
  const rest = others.length === 0 ? '' : `; ${others.length} more tried`;
  return new UnavailableError(undefined, `no branch could be reached (${first}${rest})`);
}

function shuffled<T>(items: readonly T[]): T[] {
  const ranked = items.map((item) => ({ item, rank: Math.random() }));
  return ranked.sort((left, right) => left.rank - right.rank).map(({ item }) => item);
}
