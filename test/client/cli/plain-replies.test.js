import assert from 'node:assert/strict';
import test from 'ava';
import fc from 'fast-check';
import { ScriptRunner } from '../../../dist/client/cli/script-runner.js';
import { resolveCluster } from '../../../dist/client/connection/endpoints.js';
import { findCoordinator } from '../../../dist/client/connection/find-coordinator.js';
import { holdLock, shareCluster } from '../fixtures.js';

shareCluster(test);

// "%" stands for a prefix that gives each run accounts of its own.
const name = fc.constantFrom('A.%x', 'A.%x', 'B.%y');
const amount = fc.constantFrom('1', '5', '9223372036854775807');
const spell = (...words) =>
  fc
    .tuple(...words.map((word) => (typeof word === 'string' ? fc.constant(word) : word)))
    .map((all) => all.join(' '));
const ordinary = [
  { weight: 6, arbitrary: fc.constantFrom('BEGIN', 'begin', 'BEGIN', 'BEGIN RETRY', 'BEGIN READONLY') },
  { weight: 6, arbitrary: spell(fc.constantFrom('DEPOSIT', 'DEPOSIT', 'WITHDRAW'), name, amount) },
  { weight: 3, arbitrary: spell(fc.constantFrom('BALANCE', 'GET', 'DELETE', 'ONCE'), name) },
  { weight: 1, arbitrary: spell('PUT', name, fc.constantFrom('a  b', '"q"', '"open')) },
  { weight: 2, arbitrary: spell('TRANSFER', name, name, amount, fc.constantFrom('', 'ONCE A.%x')) },
  {
    weight: 1,
    arbitrary: fc.constantFrom('', '# note', 'PING', 'PING 1', 'OOPS', 'HELP', 'BEGIN NOW', 'STATUS x'),
  },
  {
    weight: 1,
    arbitrary: fc.constantFrom('COMMIT NOW', 'ABORT NOW', 'DEPOSIT A.%x', 'BALANCE Z.x', 'TRANSFER A.%x'),
  },
];
const anyLine = fc.oneof(...ordinary, { weight: 5, arbitrary: fc.constantFrom('COMMIT', 'COMMIT', 'abort') });

async function throughClient(cluster, lines) {
  const printed = [];
  const screen = {
    lines,
    abandoned: new Promise(() => undefined),
    reply: (line) => printed.push(line),
    warn: (text) => printed.push(`warning: ${text}`),
    explain: () => undefined,
    close: () => undefined,
  };
  const resolved = await resolveCluster({ addresses: { A: cluster.addresses.A } });
  const status = await new ScriptRunner(resolved, screen, {}).run(await findCoordinator(resolved));
  return { printed, status };
}

async function throughPlainConnection(cluster, lines) {
  const wire = await cluster.connect('A');
  wire.send(...lines);
  wire.end();
  const printed = await wire.rest();
  return { printed, status: printed.some((line) => line.startsWith('ERROR')) ? 1 : 0 };
}

let runs = 0;

async function compare(t, scripts, numRuns) {
  const property = fc.asyncProperty(scripts, async (script) => {
    const run = async (through) => {
      const prefix = `run${String(++runs).padStart(6, '0')}-`;
      const { printed, status } = await through(
        t.context.cluster,
        script.map((line) => line.replaceAll('%', prefix)),
      );
      return { printed: printed.map((line) => line.replaceAll(prefix, '%')), status };
    };
    assert.deepEqual(await run(throughClient), await run(throughPlainConnection));
  });
  await t.notThrowsAsync(fc.assert(property, { seed: Number(process.env.SEED ?? 20_417), numRuns }));
}

test('the client prints what a plain connection gets', async (t) => {
  await compare(t, fc.array(anyLine, { maxLength: 30, size: 'max' }), 150);
});

test('the client prints what a plain connection gets when an ABORT overtakes', async (t) => {
  await holdLock(t.context.cluster, 'C.busy');
  const inside = ordinary
    .map(({ weight, arbitrary }) => ({
      weight,
      arbitrary: arbitrary.filter((line) => !/^begin/i.test(line)),
    }))
    .slice(1);
  const overtaken = fc.array(fc.oneof(...inside), { maxLength: 4 });
  const blocked = fc.oneof(
    overtaken.map((lines) => ['BEGIN', 'BALANCE C.busy', ...lines]),
    fc.constant(['TRANSFER C.busy A.%x 1']),
  );
  const scripts = fc.tuple(blocked, fc.array(anyLine, { maxLength: 4 }));
  await compare(
    t,
    scripts.map(([before, after]) => [...before, 'ABORT', ...after]),
    60,
  );
});
