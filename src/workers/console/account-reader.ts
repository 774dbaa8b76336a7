/** /api/accounts, /api/records and /api/history. The page reads /v1, and these stay for released programs. */
import { BranchNames, formatTarget, parseName, parseTarget } from '../../protocol/data/names.js';
import type { AccountDetails, ListedRow, OpenHold } from '../../protocol/language/pages.js';
import { Problem, quote } from '../../protocol/problem.js';
import type { Answer } from '../../protocol/session/answer.js';
import { SnapshotSession } from '../../protocol/session/snapshot-session.js';
import type { TaggedSession } from '../../protocol/session/tagged-session.js';
import { within } from '../runtime/within.js';
import { ConsoleConnection, lineOf } from './console-connection.js';
import { offeredSecret } from './guard.js';
import type { Members } from './members.js';
import { Refusal } from './refusal.js';
import { json, type Route, type Routes } from './routes.js';

const PAGE_ROWS = 25;
const PAGE_HOLDS = 5;
const PATIENCE_MILLISECONDS = 5000;
const CONCURRENT_READS = 16;

export function accountRoutes(members: Members): Routes {
  const reader = new AccountReader(members);
  const route =
    (read: (get: (name: string) => string, secret: string) => Promise<object>): Route =>
    async (query, { headers }) =>
      json(await read((name) => query.get(name) ?? '', offeredSecret(headers)));
  const listing = (verb: 'ACCOUNTS' | 'RECORDS'): Route =>
    route((get, secret) => reader.list(verb, get('search').trim(), get('after'), secret));
  return {
    'GET /api/accounts': listing('ACCOUNTS'),
    'GET /api/records': listing('RECORDS'),
    'GET /api/history': route((get, secret) =>
      reader.statement(get('account'), get('before'), get('after'), secret),
    ),
  };
}

/** Reads lists and statements, each request from one snapshot. */
class AccountReader {
  readonly #members: Members;
  readonly #branches: BranchNames;
  #reading = 0;

  constructor(members: Members) {
    this.#members = members;
    this.#branches = new BranchNames([...new Set(members.all.map(({ branch }) => branch))]);
  }

  /** Names that begin with `search`, which may itself begin with a branch. `after` is a page's last name. */
  list(verb: 'ACCOUNTS' | 'RECORDS', search: string, after: string, secret: string): Promise<object> {
    const dot = search.indexOf('.');
    const only = dot < 0 ? undefined : this.#branches.find(search.slice(0, dot));
    const typed = only === undefined ? search : search.slice(dot + 1);
    const filter = clause('PREFIX', typed && parseName(typed)) + (verb === 'ACCOUNTS' ? ' WITH RULES' : '');
    const last = after === '' ? undefined : parseTarget(after, this.#branches);
    const branches = only === undefined ? this.#branches.all : [only];
    return this.#inSnapshot(secret, async (snapshot) => {
      const rows: ListedRow[] = [];
      for (const branch of branches.slice(last === undefined ? 0 : branches.indexOf(last.branch))) {
        const start = branch === last?.branch ? last.name : '';
        for await (const page of snapshot.list(`${verb} ${branch}${filter}`, PAGE_ROWS + 1, start)) {
          for (const [name, ...rest] of page) {
            if (rows.length === PAGE_ROWS) return { rows, more: true };
            rows.push([`${branch}.${name}`, ...rest]);
          }
        }
      }
      return { rows, more: false };
    });
  }

  /** `before` is the last seq of a page of entries, and `after` the last name of a page of holds. */
  statement(account: string, before: string, after: string, secret: string): Promise<object> {
    const name = formatTarget(parseTarget(account, this.#branches));
    if (!/^\d{0,15}$/.test(before)) throw new Problem('syntax', `${quote(before)} is not an entry's number`);
    const history = `HISTORY ${name}${clause('BEFORE', before)} LIMIT ${PAGE_ROWS}`;
    const openHolds = `HOLDS ${name}${clause('AFTER', after && parseName(after))} LIMIT ${PAGE_HOLDS + 1}`;
    return this.#inSnapshot(secret, async (snapshot) => {
      const details = (await snapshot.read(`ACCOUNT ${name}`)) as AccountDetails | null;
      if (details === null) throw new Refusal(404, 'there is no such account');
      const holds = (await snapshot.read(openHolds)) as OpenHold[];
      const entries = await snapshot.read(history);
      const page = { holds: holds.slice(0, PAGE_HOLDS), moreHolds: holds.length > PAGE_HOLDS, entries };
      return { balance: details.balance, details, ...page };
    });
  }

  async #inSnapshot<Result>(
    secret: string,
    body: (snapshot: SnapshotSession) => Promise<Result>,
  ): Promise<Result> {
    if (this.#reading >= CONCURRENT_READS) throw new Refusal(429, 'too many reads at once; try again');
    this.#reading++;
    const opening = this.#open(secret);
    const reading = opening.then(({ session }) => runSnapshot(session, body));
    try {
      if (await within(PATIENCE_MILLISECONDS, reading)) return await reading;
      throw new Refusal(504, 'no snapshot in time: a branch is silent, or a commit is in doubt');
    } finally {
      this.#reading--;
      opening.then((connection) => connection.close()).catch(() => undefined);
    }
  }

  /** Coordinates from this process if it can. A follower cannot. */
  async #open(secret: string): Promise<ConsoleConnection> {
    for (const candidates of [this.#members.local, this.#members.all]) {
      const heard = await this.#members.ask(candidates, { about: 'status' });
      const leader = heard.find(({ answer }) => answer?.engine)?.member;
      const stream = leader && (await this.#members.connect(leader).catch(() => undefined));
      if (leader && stream) return new ConsoleConnection(stream, leader.branch, secret);
    }
    throw new Refusal(503, 'no branch can be reached');
  }
}

async function runSnapshot<Result>(
  session: TaggedSession,
  body: (snapshot: SnapshotSession) => Promise<Result>,
): Promise<Result> {
  const snapshot = new SnapshotSession(session, refusalFor);
  await snapshot.begin();
  const result = await body(snapshot);
  await snapshot.commit();
  return result;
}

function refusalFor(answer: Answer): Refusal {
  const isUnavailable = answer.kind === 'aborted' && answer.reason === 'unavailable';
  return new Refusal(503, `no snapshot: ${isUnavailable ? 'a branch is unavailable' : lineOf(answer)}`);
}

function clause(keyword: string, value: string): string {
  return value === '' ? '' : ` ${keyword} ${value}`;
}
