import type { IncomingMessage } from 'node:http';
import type { Caller } from '../../protocol/data/caller.js';
import { toJson } from '../../protocol/problem.js';
import type { LockView } from '../../protocol/language/status.js';
import { coordinatorOf } from '../../protocol/data/transaction-id.js';
import type { Members } from './members.js';
import { formatMetrics, METRICS_TYPE } from './metrics.js';
import { overviewOf } from './overview.js';

export interface Content {
  readonly status?: number;
  readonly type: string;
  readonly body: string;
}

export type Route = (
  query: URLSearchParams,
  request: IncomingMessage,
  caller?: Caller,
) => Content | Promise<Content>;

/** By method and path: `GET /metrics`. */
export type Routes = Record<string, Route>;

export function json(value: unknown, status = 200): Content {
  return { status, type: 'application/json', body: `${toJson(value)}\n` };
}

/** What operators' tools read. Each process reports its own branches, so that sums count nothing twice. */
export function operatorRoutes(members: Members): Routes {
  return {
    'GET /metrics': async () => ({
      type: METRICS_TYPE,
      body: await formatMetrics(await members.ask(members.local, { about: 'counts' })),
    }),
    'GET /healthz': async () => {
      const heard = await members.ask(members.local, { about: 'counts' });
      const ok = heard.every(({ state }) => state === 'up');
      const branches = Object.fromEntries(heard.map(({ member, state }) => [member.branch, state]));
      return json({ ok, branches }, ok ? 200 : 503);
    },
    'GET /locks': async () => json(await lockTables(members)),
  };
}

interface LockTables {
  locks: (LockView & { branch: string })[];
  omitted: number;
  unavailable: string[];
}

/** Waits cross branches, so this one covers the whole cluster. */
async function lockTables(members: Members): Promise<LockTables> {
  const heard = await members.ask(members.all, { about: 'status' });
  const engines = heard.flatMap(({ answer }) => answer?.engine ?? []);
  const unavailable = new Set(members.all.map(({ branch }) => branch));
  for (const { branch } of engines) unavailable.delete(branch);
  return {
    locks: engines.flatMap(({ branch, locks }) => locks.map((lock) => ({ branch, ...lock }))),
    omitted: engines.reduce((sum, { lockCount, locks }) => sum + lockCount - locks.length, 0),
    unavailable: [...unavailable],
  };
}

/** What the page reads of the cluster's activity. */
export function consoleRoutes(members: Members): Routes {
  return {
    'GET /api/overview': async (query) => {
      const asked = query.get('filter');
      const filter = asked === 'troubled' || asked === 'snapshots' ? asked : 'all';
      return json(overviewOf(await members.ask(members.all, { about: 'activity', filter })));
    },
    'GET /api/trace': async (query) => {
      const txn = query.get('txn') ?? '';
      const replicas = members.all.filter(({ branch }) => branch === coordinatorOf(txn));
      const heard = await members.ask(replicas, { about: 'trace', txn });
      return json(heard.find(({ answer }) => answer?.trace)?.answer?.trace ?? null);
    },
  };
}
