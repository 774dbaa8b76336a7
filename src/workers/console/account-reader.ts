import { BranchNames, compareNames, formatTarget, parseName, parseTarget } from '../../protocol/names.js';
import type { HistoryEntry } from '../../protocol/pages.js';
import { Problem, quote } from '../../protocol/problem.js';
import type { Listing, Statement } from '../monitor/views.js';
import { within } from '../runtime/within.js';
import { ConsoleSession } from './console-session.js';
import type { Members } from './members.js';
import { Refusal } from './refusal.js';

const PAGE_ROWS = 25;
const PATIENCE_MILLISECONDS = 5000;
const CONCURRENT_READS = 16;
/** A letter that sorts after those of nearly every name. */
const LATE_LETTER = '\u{3134a}';

/** Sends a reading command, and gives the text after its ` = `. */
type Read = (command: string) => Promise<string>;

/** Reads accounts, records and history, each request from one snapshot. */
export class AccountReader {
  readonly #members: Members;
  readonly #branches: BranchNames;
  readonly #secret: string | undefined;
  #reading = 0;

  constructor(members: Members, secret: string | undefined) {
    this.#members = members;
    this.#branches = new BranchNames([...new Set(members.all.map(({ branch }) => branch))]);
    this.#secret = secret;
  }

  /** Names that begin with `search`, which may itself begin with a branch. `after` is a page's last name. */
  list(verb: 'ACCOUNTS' | 'RECORDS', search: string, after: string): Promise<Listing> {
    const dot = search.indexOf('.');
    const only = dot < 0 ? undefined : this.#branches.find(search.slice(0, dot));
    const typed = only === undefined ? search : search.slice(dot + 1);
    const prefix = typed === '' ? '' : parseName(typed);
    const last = after === '' ? undefined : parseTarget(after, this.#branches);
    const branches = only === undefined ? this.#branches.all : [only];
    return this.#inSnapshot(async (read) => {
      const rows: Listing['rows'] = [];
      for (const branch of branches.slice(last === undefined ? 0 : branches.indexOf(last.branch))) {
        const start = branch === last?.branch ? last.name : nameBefore(prefix);
        for await (const [name, value] of scan(read, `${verb} ${branch}`, start, prefix)) {
          if (rows.length === PAGE_ROWS) return { rows, more: true };
          rows.push([`${branch}.${name}`, value]);
        }
      }
      return { rows, more: false };
    });
  }

  /** `before` is a page's last seq, or empty for the newest page. */
  statement(account: string, before: string): Promise<Statement> {
    const name = formatTarget(parseTarget(account, this.#branches));
    if (!/^\d{0,15}$/.test(before)) throw new Problem('syntax', `${quote(before)} is not an entry's number`);
    const paging = `${before === '' ? '' : `BEFORE ${before} `}LIMIT ${PAGE_ROWS}`;
    return this.#inSnapshot(async (read) => ({
      balance: await read(`BALANCE ${name}`),
      entries: JSON.parse(await read(`HISTORY ${name} ${paging}`)) as HistoryEntry[],
    }));
  }

  async #inSnapshot<Result>(body: (read: Read) => Promise<Result>): Promise<Result> {
    if (this.#reading >= CONCURRENT_READS) throw new Refusal(429, 'too many reads at once; try again');
    this.#reading++;
    const opening = this.#open();
    const reading = opening.then((session) => runSnapshot(session, body));
    try {
      if (await within(PATIENCE_MILLISECONDS, reading)) return await reading;
      throw new Refusal(504, 'no snapshot in time: a branch is silent, or a commit is in doubt');
    } finally {
      this.#reading--;
      opening.then((session) => session.close()).catch(() => undefined);
    }
  }

  /** Coordinates from this process if it can. A follower cannot. */
  async #open(): Promise<ConsoleSession> {
    for (const candidates of [this.#members.local, this.#members.all]) {
      const heard = await this.#members.ask(candidates, { about: 'status' });
      const leader = heard.find(({ answer }) => answer?.engine)?.member;
      const stream = leader && (await this.#members.connect(leader).catch(() => undefined));
      if (stream !== undefined) return new ConsoleSession(stream, this.#secret);
    }
    throw new Refusal(503, 'no branch can be reached');
  }
}

async function runSnapshot<Result>(
  session: ConsoleSession,
  body: (read: Read) => Promise<Result>,
): Promise<Result> {
  const read: Read = async (command) => {
    const reply = await session.send(command);
    if (reply === 'NOT FOUND') throw new Refusal(404, 'there is no such account');
    if (reply === 'ABORTED unavailable') throw new Refusal(503, 'no snapshot: a branch is unavailable');
    if (/^(ABORTED|ERROR) /.test(reply)) throw new Refusal(503, `no snapshot: ${reply}`);
    return reply.slice(reply.indexOf(' = ') + ' = '.length);
  };
  await read('BEGIN READONLY');
  const result = await body(read);
  await read('COMMIT');
  return result;
}

async function* scan(
  read: Read,
  command: string,
  start: string,
  prefix: string,
): AsyncGenerator<[string, string]> {
  for (let after = start; ;) {
    const paging = `${after === '' ? '' : `AFTER ${after} `}LIMIT ${PAGE_ROWS + 1}`;
    const page = JSON.parse(await read(`${command} ${paging}`)) as [string, string][];
    if (page.length === 0) return;
    for (const row of page) {
      after = row[0];
      if (after.startsWith(prefix)) yield row;
      else if (compareNames(after, prefix) > 0) return;
    }
  }
}

/** AFTER passes over the name that it is given, so a search starts from a valid name just before it. */
function nameBefore(prefix: string): string {
  const points = Array.from(prefix);
  const last = points.pop()?.codePointAt(0) ?? 0;
  const stem = points.join('');
  for (let point = last - 1; point > 0 && point > last - 64; point--) {
    const near = stem + String.fromCodePoint(point);
    const name = [near + LATE_LETTER, near].find(isExactName);
    if (name !== undefined) return name;
  }
  return stem;
}

function isExactName(text: string): boolean {
  try {
    return parseName(text) === text;
  } catch {
    return false;
  }
}
