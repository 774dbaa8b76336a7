import { readFileSync } from 'node:fs';
import test from 'ava';
import { makeCertificate } from '../../support/certificates.js';
import { clusterFor, launchCluster } from '../../support/cluster.js';
import { findProgram, needing } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { causeWait } from './conflict.js';
import { getJson, request, scrape } from './request.js';

let cluster;
let url;

test.before(async () => {
  cluster = await launchCluster({ branches: ['A', 'B', 'C'], data: true, flags: ['--http', '0'] });
  url = cluster.server().consoleUrl;
});

test.after.always(() => cluster?.stop());

const connect = (branch) => cluster.connect(branch);
const list = (query) => getJson(url, `/api/accounts?${new URLSearchParams(query)}`);
const names = async (search) => (await list({ search })).rows.map(([name]) => name);

async function commit(...lines) {
  const wire = await connect('C');
  const replies = await wire.run('BEGIN', ...lines, 'COMMIT');
  if (replies.at(-1) !== 'COMMIT OK') throw new Error(replies.join(', '));
}

test.serial('a wait, a wound and a commit show in /locks and /metrics, for every branch', async (t) => {
  t.deepEqual(await getJson(url, '/healthz'), { ok: true, branches: { A: 'up', B: 'up', C: 'up' } });
  const { older, younger } = await causeWait(connect, 'x');
  const { locks, unavailable, omitted } = await getJson(url, '/locks');
  t.deepEqual([locks.map(({ name }) => name), unavailable, omitted], [['A.x', 'B.x'], [], 0]);
  t.like(locks[0].waiters[0], { txn: locks[1].holders[0].txn, blockedBy: [locks[0].holders[0].txn] });
  t.like(await scrape(url), {
    'branchline_waiting_transactions{branch="A"}': 1,
    'branchline_lock_waits_total{branch="A"}': 1,
    'branchline_locks{branch="B"}': 1,
  });

  t.deepEqual(await older.run('@1 DEPOSIT B.x 1', '@1 COMMIT'), ['@1 OK', '@1 COMMIT OK']);
  t.is(await younger.reply(), '@1 ABORTED wounded');
  await cluster.settled();
  const series = await scrape(url);
  t.like(series, {
    'branchline_commits_total{branch="A"}': 1,
    'branchline_commits_total{branch="B"}': 0,
    'branchline_aborts_total{branch="B",reason="wounded"}': 1,
    'branchline_aborts_total{branch="B",reason="user"}': 0,
    'branchline_commit_duration_seconds_bucket{branch="A",le="+Inf"}': 1,
    'branchline_commit_duration_seconds_count{branch="A"}': 1,
    'branchline_in_doubt_transactions{branch="B"}': 0,
    'branchline_up{branch="C"}': 1,
  });
  t.true(series['branchline_commit_duration_seconds_sum{branch="A"}'] > 0);
  t.true(series['branchline_sync_duration_seconds_count{branch="B"}'] > 0);
  t.deepEqual((await getJson(url, '/locks')).locks, []);
});

test.serial('docs/reference/metrics.md lists every metric', async (t) => {
  const manual = readFileSync(new URL('../../../docs/reference/metrics.md', import.meta.url), 'utf8');
  const families = [...(await request(url, '/metrics')).body.matchAll(/^# TYPE (\w+)/gm)].map(
    ([, name]) => name,
  );
  t.true(families.includes('branchline_commits_total'));
  t.deepEqual(
    families.filter((name) => !manual.includes(`\`${name}\``)),
    [],
  );
});

test.serial('a two-phase commit is traced message by message', async (t) => {
  await commit('DEPOSIT A.traced 5', 'BALANCE A.traced', 'DEPOSIT B.traced 7');
  await cluster.settled();
  const [{ txn }] = (await getJson(url, '/api/overview')).recent;
  const { steps, state, partial } = await getJson(url, `/api/trace?txn=${txn}`);
  const said = (branch) => steps.filter(({ peer }) => peer === branch).map(({ text }) => text);
  t.deepEqual([state, partial], ['committed', false]);
  t.deepEqual(said('A'), [
    'DEPOSIT A.traced 5',
    'OK',
    'BALANCE A.traced',
    '= 5',
    'PREPARE',
    'YES',
    'COMMIT',
    'ACK',
  ]);
  t.deepEqual(said('B'), ['DEPOSIT B.traced 7', 'OK', 'PREPARE', 'YES', 'COMMIT', 'ACK']);
  t.is(await getJson(url, '/api/trace?txn=Z.1.1'), null);
});

test.serial('a TRANSFER is traced too', async (t) => {
  t.is(await (await connect('C')).ask('TRANSFER A.traced B.traced 2'), 'COMMIT OK');
  const [newest] = (await getJson(url, '/api/overview')).recent;
  t.like(newest, { state: 'committed', title: 'TRANSFER A.traced -2, B.traced +2' });
});

test.serial("a DO is traced, and so is its hold's expiry, to the end", async (t) => {
  t.is(await (await connect('C')).ask('DO HOLD A.traced brief 1 FOR 1'), 'COMMIT OK');
  await until(async () => (await getJson(url, '/api/history?account=A.traced')).holds.length === 0);
  await cluster.settled();
  const [expiry, placing] = (await getJson(url, '/api/overview')).recent;
  const traced = { state: 'committed', title: 'DO hold A.traced,brief, account A.traced' };
  t.like([placing, expiry], [traced, traced]);
});

test.serial('a search finds the names that begin with it, the exact one included', async (t) => {
  const longest = 'n'.repeat(128);
  const accounts = [
    'A.ak',
    'A.akzz',
    'A.al',
    'A.ale',
    'A.am',
    'B.al.b',
    'C.Al',
    'C.+',
    'C.élan',
    `C.${longest}`,
  ];
  await commit(...accounts.map((name) => `DEPOSIT ${name} 1`));
  t.deepEqual(await names('al'), ['A.al', 'A.ale', 'B.al.b']);
  t.deepEqual(await names(' a.al '), ['A.al', 'A.ale']);
  t.deepEqual(await names('al.b'), ['B.al.b']);
  t.deepEqual(await names('+'), ['C.+']);
  t.deepEqual(await names('e\u0301'), ['C.élan']);
  t.deepEqual(await names(longest), [`C.${longest}`]);
  t.deepEqual(await names('nobody'), []);
});

test.serial('pages of accounts run on across branches, and pages of history back to the first', async (t) => {
  const all = ['A', 'B'].flatMap((branch) =>
    Array.from({ length: 30 }, (_, index) => `${branch}.p${index + 10}`),
  );
  await commit(...all.map((name) => `DEPOSIT ${name} 9007199254740993`));
  const seen = [];
  for (let more = true; more;) {
    const page = await list({ search: 'p', after: seen.at(-1)?.[0] ?? '' });
    seen.push(...page.rows);
    more = page.more;
  }
  t.deepEqual(
    seen,
    all.map((name) => [name, '9007199254740993']),
  );

  for (let count = 0; count < 27; count++) await commit('DEPOSIT C.busy 2');
  const newest = await getJson(url, '/api/history?account=C.busy');
  t.deepEqual([newest.details.balance, newest.entries[0].seq, newest.entries.at(-1).seq], ['54', 27, 3]);
  t.is(newest.balance, '54');
  const { entries } = await getJson(url, '/api/history?account=C.busy&before=3');
  t.deepEqual(
    entries.map(({ balance }) => balance),
    ['4', '2'],
  );
  await cluster.settled();
});

test.serial('the API answers here to reads alone', async (t) => {
  await commit('DEPOSIT A.mounted 4', 'PUT B.mounted yes');
  const { status, headers, body } = await request(url, '/v1/accounts/A.mounted');
  t.deepEqual([status, JSON.parse(body).balance, headers['x-content-type-options']], [200, '4', 'nosniff']);
  const write = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"name":"A.new"}' };
  t.is((await request(url, '/v1/accounts', write)).status, 405);
  t.is((await request(url, '/v1/accounts', { headers: { host: 'other.test' } })).status, 403);
  t.deepEqual(await getJson(url, '/api/records?search=mou'), { rows: [['B.mounted', 'yes']], more: false });
});

test.serial("a query's text never becomes a command", async (t) => {
  const extra = encodeURIComponent('\n@1 ABORT');
  const paths = [
    'accounts?search=x',
    'records?after=A.x',
    'history?account=A.x',
    'history?account=A.x&before=2',
    'history?account=A.x&after=h',
  ];
  for (const path of paths) t.is((await request(url, `/api/${path}${extra}`)).status, 400, path);
  t.like(await request(url, '/api/history?account=A.nobody'), {
    status: 404,
    body: 'there is no such account\n',
  });
});

needing(
  test,
  'openssl',
  findProgram('openssl'),
)('one process shows the whole cluster, under TLS and secrets, even with a peer frozen', async (t) => {
  const { ca, flags } = makeCertificate(scratch(t).folder, 'cluster');
  const secret = 'the secret of the clients';
  const processes = await clusterFor(t, {
    mode: 'processes',
    branches: ['A', 'B'],
    flags: (branch) => [...flags, ...(branch === 'A' ? ['--http', '0'] : [])],
    env: { BRANCHLINE_SECRET: secret, BRANCHLINE_PEER_SECRET: 'the secret of the peers' },
    secret,
    ca,
  });
  const base = processes.server('A').consoleUrl;
  const access = { ca, headers: { authorization: `Bearer ${secret}` } };
  const get = (path) => getJson(base, path, access);
  t.is((await request(base, '/metrics', { ca })).status, 401);

  // B has no --http, and no console has asked it anything yet.
  await (await processes.connect('B')).run('BEGIN', 'DEPOSIT B.far 3', 'COMMIT');
  await until(async () => (await get('/api/overview')).members[1].state === 'up');
  t.like((await get('/api/overview')).recent[0], { title: 'DEPOSIT B.far 3', state: 'committed' });
  t.deepEqual((await get('/api/accounts')).rows, [['B.far', '3']]);
  t.like(await get('/v1/accounts/B.far'), { name: 'B.far', balance: '3' });
  t.notRegex((await request(base, '/metrics', access)).body, /branch="B"/);

  processes.pause('B');
  t.deepEqual((await get('/locks')).unavailable, ['B']);
  t.deepEqual(await get('/healthz'), { ok: true, branches: { A: 'up' } });
});

test.serial('a participant that has lost its coordinator reports what is in doubt', async (t) => {
  const processes = await clusterFor(t, {
    mode: 'processes',
    branches: ['A', 'B', 'C'],
    flags: (branch) => (branch === 'B' ? ['--http', '0'] : []),
  });
  const base = processes.server('B').consoleUrl;
  const wire = await processes.connect('A');
  await wire.run('BEGIN', 'DEPOSIT B.x 1', 'DEPOSIT C.x 1');
  processes.pause('C');
  wire.send('COMMIT');
  await until(async () => (await processes.engine('B')).inDoubt.length > 0);
  await processes.kill('A');
  await processes.kill('C');

  const series = await scrape(base);
  t.is(series['branchline_in_doubt_transactions{branch="B"}'], 1);
  t.true(series['branchline_in_doubt_age_seconds{branch="B"}'] > 0);
  t.like((await getJson(base, '/api/overview')).doubts, [{ branch: 'B', coordinator: 'A' }]);
  t.like(await request(base, '/api/accounts'), {
    status: 503,
    body: 'no snapshot: a branch is unavailable\n',
  });
});
