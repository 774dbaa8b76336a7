/** The operator's end of a side connection. It carries JSON under the peer secret, so no session can do it. */
import { createInterface } from 'node:readline';
import type { AbandonStep, SurvivorReport } from '../../protocol/peers/abandonment.js';
import type { SideAnswer } from '../../protocol/peers/side-answers.js';
import { quote, toJson } from '../../protocol/problem.js';
import { describeSystemError } from '../../protocol/thrown.js';
import { openSocket } from '../connection/dial-endpoint.js';
import { type Cluster, describeEndpoint, type Endpoint } from '../connection/endpoints.js';

/** A branch that does not answer, as against one that refuses. */
export class Silence extends Error {}

const GREETING_MS = 3000;

/** Gives a step to whichever of the branch's servers leads. The cluster's secret is the peer secret. */
export async function askBranch(
  cluster: Cluster,
  branch: string,
  step: AbandonStep,
): Promise<SurvivorReport> {
  const endpoints = cluster.endpoints.filter((endpoint) => endpoint.branch === branch);
  const done = new AbortController();
  try {
    return await Promise.any(endpoints.map((endpoint) => askServer(cluster, endpoint, step, done.signal)));
  } catch (error) {
    const errors = (error as AggregateError).errors as Error[];
    throw errors.find((each) => !(each instanceof Silence)) ?? errors[0] ?? (error as Error);
  } finally {
    done.abort();
  }
}

async function askServer(
  cluster: Cluster,
  endpoint: Endpoint,
  step: AbandonStep,
  signal: AbortSignal,
): Promise<SurvivorReport> {
  const place = describeEndpoint(endpoint);
  const socket = await openSocket(cluster, endpoint);
  const giveUp = (): void => void socket.destroy(new Error('it does not answer'));
  const lines = createInterface({ input: socket })[Symbol.asyncIterator]();
  socket.on('error', () => undefined);
  signal.addEventListener('abort', giveUp);
  const exchange = async (line: string, patienceMs: number): Promise<string> => {
    const timer = setTimeout(giveUp, patienceMs);
    socket.write(`${line}\n`);
    try {
      const reply = await lines.next();
      if (reply.done === true) throw new Error('it closed the connection');
      return reply.value;
    } catch (error) {
      const why = `${place}: ${describeSystemError(error)}`;
      throw 'authorizationError' in socket && socket.authorizationError ? new Error(why) : new Silence(why);
    } finally {
      clearTimeout(timer);
    }
  };
  try {
    const welcome = await exchange(`PEER abandon ${cluster.secret ?? ''}`, GREETING_MS);
    if (welcome !== 'OK') throw new Error(`${place} ${describeRefusal(welcome)}`);
    const outcome = JSON.parse(await exchange(toJson(step), cluster.silenceMs)) as SideAnswer<SurvivorReport>;
    if ('error' in outcome) throw new Error(`${place}: ${outcome.error}`);
    if (outcome.answer.survivor === endpoint.branch) return outcome.answer;
    throw new Error(`${outcome.answer.survivor} answers as ${place}; check the config`);
  } finally {
    socket.destroy();
  }
}

function describeRefusal(line: string): string {
  if (line.includes('peer secrets differ')) return 'needs its peer secret; give that with --peer-secret-file';
  return `said ${quote(line)}`;
}
