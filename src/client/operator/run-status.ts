import { formatAddress } from '../../protocol/config.js';
import { BranchNames } from '../../protocol/data/names.js';
import type { BranchStatus, EngineStatus } from '../../protocol/language/status.js';
import { messageOf } from '../../protocol/thrown.js';
import { dialEndpoint } from '../connection/dial-endpoint.js';
import { type Cluster, describeEndpoint, type Endpoint, learnMoves } from '../connection/endpoints.js';
import { jsonOf } from './describe-answer.js';
import { print } from './output.js';
import { type BranchReport, formatStatus, type ServerReport } from './status-report.js';

const SILENCE_MS = 3000;
/** In seconds. */
const MOST_ARCHIVE_LAG = 5;

type Sighting = { endpoint: Endpoint } & ({ status: BranchStatus } | { status?: undefined; error: string });

/** Asks every server at once, and tells whether all branches are up and linked, with no fast clock or late archive. */
export async function runStatus(cluster: Cluster, format: 'text' | 'json'): Promise<boolean> {
  const impatient = { ...cluster, silenceMs: SILENCE_MS };
  const first = await Promise.all(cluster.endpoints.map((endpoint) => ask(impatient, endpoint)));
  const missing = first.filter(({ status }) => status === undefined);
  if (missing.length > 0)
    for (const { status, endpoint } of first) if (status) learnMoves(cluster, status, endpoint);
  const askAgain = async (sighting: Sighting): Promise<Sighting> =>
    missing.includes(sighting) && cluster.moves.has(sighting.endpoint.branch)
      ? ask(impatient, sighting.endpoint)
      : sighting;
  const sightings = await Promise.all(first.map(askAgain));
  const branches = cluster.branches.map((branch) => reportBranch(branch, sightings));
  branches.push(...reportOmitted(cluster, sightings));
  const up = branches.every((branch) => branch.up || branch.abandoned);
  const ok = up && branches.every(isSound);
  await print(
    format === 'json' ? `${JSON.stringify({ up, ok, branches }, undefined, 2)}\n` : formatStatus(branches),
  );
  return ok;
}

function isSound({ unlinked = [], clockAhead, archive }: BranchReport): boolean {
  const isArchived =
    archive === undefined || (archive.problem === undefined && archive.lag <= MOST_ARCHIVE_LAG);
  return unlinked.length === 0 && clockAhead === undefined && isArchived;
}

async function ask(cluster: Cluster, endpoint: Endpoint): Promise<Sighting> {
  try {
    const connection = await dialEndpoint(cluster, endpoint, { anyRole: true });
    const answer = await connection.openSession().ask('STATUS');
    await connection.close();
    const status = jsonOf(answer) as BranchStatus;
    if (status.branch.toLowerCase() === endpoint.branch.toLowerCase())
      return { endpoint: { ...endpoint, ...cluster.moves.get(endpoint.branch) }, status };
    return { endpoint, error: `branch ${status.branch} answers there; check the config` };
  } catch (error) {
    // The report already names the place.
    const [, why] = messageOf(error).split(describeEndpoint(endpoint));
    return { endpoint, error: why?.replace(/^:? /, '') ?? messageOf(error) };
  }
}

function reportBranch(branch: string, all: Sighting[]): BranchReport {
  const sightings = all.filter(({ endpoint }) => endpoint.branch === branch);
  // A leader that was paused may not yet know that it has been replaced.
  const epochs = sightings.map(({ status }) => status?.engine?.epoch ?? -1);
  const serving = sightings[epochs.indexOf(Math.max(...epochs))]?.status;
  const servers = sightings.map(reportServer);
  if (!serving?.engine)
    return { branch, up: false, servers, ...(isGone(branch, all) && { abandoned: true }) };
  return { branch, up: true, ...reportEngine(serving.engine), leader: serving.replication?.replica, servers };
}

/** The branches that the servers know of and the config leaves out. Nothing shows that they are up. */
function reportOmitted(cluster: Cluster, sightings: Sighting[]): BranchReport[] {
  const configured = new BranchNames(cluster.branches);
  const known = new Set(sightings.flatMap(({ status }) => Object.keys(status?.engine?.links ?? {})));
  const servers = [{ address: '', up: false, error: 'the config leaves it out' }];
  return [...known]
    .filter((branch) => configured.find(branch) === undefined)
    .map((branch) => ({ branch, up: false, servers }));
}

function isGone(branch: string, sightings: Sighting[]): boolean {
  const engines = sightings.flatMap(({ status }) => status?.engine ?? []);
  // A server of an earlier release sends no such field.
  const stageOn = ({ abandoned }: Partial<EngineStatus>): string | undefined => abandoned?.[branch];
  return engines.length > 0 && engines.every((engine) => stageOn(engine) === 'gone');
}

function reportServer(sighting: Sighting): ServerReport {
  const address = formatAddress(sighting.endpoint);
  if (sighting.status === undefined) return { address, up: false, error: sighting.error };
  const { role, lag } = sighting.status.replication ?? {};
  return { address, up: true, role, lag };
}

function reportEngine(engine: EngineStatus): Partial<BranchReport> {
  const { branch, open, waiting, inDoubt, locks, links, now, archive } = engine;
  // A server of an earlier release sends no such field.
  const { fastClocks = {} } = engine as Partial<EngineStatus>;
  return {
    open,
    waiting,
    inDoubt: inDoubt.map(({ txn, coordinator, since }) => ({
      transaction: txn,
      coordinator,
      seconds: Math.max(Math.round((now - since) / 1000) / 1000, 0),
    })),
    waits: locks.flatMap(({ kind, name, waiters }) =>
      waiters.map(({ txn, mode, blockedBy }) => ({ transaction: txn, kind, name, mode, blockedBy })),
    ),
    unlinked: Object.keys(links).filter((peer) => links[peer] !== true),
    clockAhead: new Map(Object.entries(fastClocks)).get(branch),
    archive,
  };
}
