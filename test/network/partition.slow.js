import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { parseExport } from '../client/operator/balances.js';
import { transferIn } from '../support/sequential-ledger.js';
import { findProgram, needing } from '../support/needs.js';
import { MAIN } from '../support/program.js';
import { scratch } from '../support/scratch.js';
import { until } from '../support/until.js';
import { canMakeNamespaces, Hosts } from './hosts.js';

const BRANCHES = ['A', 'B', 'C', 'D', 'E'];
const PORT = 7401;
const ACCOUNTS = BRANCHES.flatMap((branch) => [`${branch}.x`, `${branch}.y`]);
const TELLER = fileURLToPath(new URL('teller.js', import.meta.url));
const OPENSSL = findProgram('openssl');

const networkTest = needing(
  test,
  'openssl, ip and the right to make network namespaces',
  OPENSSL && canMakeNamespaces(),
);

/** An authority, and for each host a certificate that is good for its address alone. */
function makeCertificates(folder, hosts) {
  const make = (name, options) => {
    const files = `-keyout ${name}.key -out ${name}.pem -subj /CN=${name}`;
    const command = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 1 ${files} ${options}`;
    execFileSync(OPENSSL, command.trim().split(' '), { cwd: folder, stdio: 'pipe' });
  };
  make('ca', '');
  for (const branch of BRANCHES) {
    const extensions = `-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:${hosts.address(branch)}`;
    make(branch, `-CA ca.pem -CAkey ca.key ${extensions}`);
  }
}

/** Five branches on five hosts, as docs/guides/deploy.md sets them up. */
function deploy(t) {
  const { folder, write } = scratch(t);
  const hosts = new Hosts(BRANCHES);
  t.teardown(() => hosts.remove());
  makeCertificates(folder, hosts);
  const [secret, caFile] = [randomUUID(), join(folder, 'ca.pem')];
  const access = ['--secret-file', write('client.secret', secret), '--tls-ca', caFile];
  const configOf = (branches) =>
    write(
      `${branches.join('')}.txt`,
      branches.map((name) => `${name} ${hosts.address(name)} ${PORT}\n`).join(''),
    );
  const [config, peerSecretFile] = [configOf(BRANCHES), write('peer.secret', randomUUID())];
  const servers = BRANCHES.map((branch) =>
    hosts.start(branch, [
      ...[MAIN, '--branch', branch, '--config', config, '--data', join(folder, branch), ...access],
      ...['--peer-secret-file', peerSecretFile, '--print-balances', 'none'],
      ...['--tls-cert', join(folder, `${branch}.pem`), '--tls-key', join(folder, `${branch}.key`)],
    ]),
  );
  return {
    hosts,
    write,
    servers,
    /** Runs a command on a host. `via` are the branches that it may connect to. */
    run: (host, args, { input, via } = {}) =>
      hosts.run(host, [MAIN, ...args, '--config', via ? configOf(via) : config, ...access], input),
    startTeller(name) {
      const address = { host: hosts.address(name), port: PORT };
      return hosts.start(name, [
        TELLER,
        JSON.stringify({ name, address, accounts: ACCOUNTS, secret, caFile }),
      ]);
    },
  };
}

networkTest('five hosts with TLS and secrets lose and split nothing in a partition that heals', async (t) => {
  const { hosts, write, servers, run, startTeller } = deploy(t);
  const status = async (host) => JSON.parse((await run(host, ['status', '--json'])).stdout);
  const isWhole = async () => {
    const { up, branches } = await status('C');
    return up && branches.every(({ unlinked, inDoubt }) => unlinked.length + inDoubt.length === 0);
  };
  await until(() => servers.every(({ output }) => output.stderr.includes('"ready')), 'the servers to start');
  await until(isWhole, 'the branches to link');
  const expected = new Map([...ACCOUNTS, 'A.own', 'C.own'].map((account) => [account, 1_000_000n]));
  const opening = write('opening.csv', `account,balance\n${[...expected].join('\n')}`);
  t.like(await run('D', ['import', opening]), { code: 0 });

  const tellers = ['A', 'E'].map(startTeller);
  const allTellers = (pattern, what) =>
    until(() => tellers.every(({ output }) => pattern.test(output.stdout)), what);
  await allTellers(/^(.+\n){50}/, 'transfers to flow');
  hosts.partition(['A', 'B']);
  const [seenFromB] = await Promise.all([status('B'), allTellers(/^retry$/m, 'both sides to notice')]);
  t.deepEqual(
    seenFromB.branches.map(({ up }) => up),
    [true, true, false, false, false],
  );

  // Each side works on its own, and refuses what needs the other.
  const sides = await Promise.all([
    run('A', ['client'], { input: 'TRANSFER A.own B.own 5\nTRANSFER A.own D.own 1\n', via: ['B'] }),
    run('E', ['client'], { input: 'TRANSFER C.own D.own 7\nTRANSFER C.own B.own 1\n', via: ['D'] }),
  ]);
  for (const { stdout } of sides) t.is(stdout, 'COMMIT OK\nABORTED\n');

  hosts.heal();
  const committed = ['A.own B.own 5', 'C.own D.own 7'];
  for (const { input } of tellers) input.end();
  for (const { ended } of tellers) {
    const { code, stdout, stderr } = await ended;
    t.is(code, 0, stderr);
    committed.push(
      ...stdout
        .trim()
        .split('\n')
        .filter((line) => line !== 'retry'),
    );
  }
  await until(isWhole, 'the links to return and all doubt to end');
  for (const [from, to, amount] of committed.map((line) => line.split(' '))) {
    transferIn(expected, { from, to, amount: BigInt(amount) });
  }
  t.deepEqual(parseExport((await run('B', ['export'])).stdout), Object.fromEntries(expected));
});
