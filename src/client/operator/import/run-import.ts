/** The three stages: read/ turns bytes into cells, check/ turns those into a plan, and apply/ pays. */
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { BranchNames } from '../../../protocol/data/names.js';
import { counted } from '../../../protocol/problem.js';
import { messageOf } from '../../../protocol/thrown.js';
import type { Cluster } from '../../connection/endpoints.js';
import { Pool } from '../../connection/pool.js';
import { defaultPolicy } from '../../library/backoff.js';
import { ConnectedBank } from '../../library/connected-bank.js';
import { unreadable } from '../../read-file.js';
import { Progress } from '../../../protocol/progress.js';
import { print } from '../output.js';
import { applyTransfers } from './apply/apply-transfers.js';
import { NewAccounts } from './apply/new-accounts.js';
import { openAccounts } from './apply/open-accounts.js';
import { OpeningSources } from './apply/opening-sources.js';
import { Outcomes } from './apply/outcomes.js';
import { type CheckOptions, ImportFile } from './check/import-file.js';
import { Ledger } from './check/ledger.js';
import { Plan } from './check/plan.js';

export interface ImportOptions extends Omit<
  CheckOptions,
  'source' | 'branches' | 'note' | 'connect' | 'progress'
> {
  dryRun: boolean | undefined;
}

/** Checks the whole file and then applies it. False if the cluster refused a row. */
export async function runImport(cluster: Cluster, path: string, given: ImportOptions): Promise<boolean> {
  const progress = new Progress(process.stderr);
  const branches = new BranchNames(cluster.branches);
  const pool = new Pool(given.dryRun ? { ...cluster, patienceMs: 0 } : cluster);
  const bank = new ConnectedBank(cluster.branches, pool, {
    ...defaultPolicy(cluster.patienceMs),
    retries: Infinity,
  });
  const options: CheckOptions = {
    ...given,
    source: path,
    branches,
    spread: given.spread.map((branch) => branches.parse(branch)),
    note: (line) => progress.note(line),
    progress: (label, done, total) => progress.bar(label, done, total),
    connect: () =>
      pool.search().then(
        () => new Ledger(bank, pool),
        (error: unknown) => {
          if (!given.dryRun) throw error;
          progress.note(
            `The ledger was not asked, so currencies, decimals and ids are unchecked: ${messageOf(error)}`,
          );
          return undefined;
        },
      ),
  };
  let file: ImportFile | undefined;
  try {
    file = await ImportFile.read(readBytes(path, progress), options);
    const plan = await Plan.of(file, options);
    const [home = ''] = [...cluster.branches].sort();
    const sources = file.kind === 'balances' ? await OpeningSources.of(file, home) : undefined;
    const rows = file.count - (plan.counts.get('repeat') ?? 0);
    const checked = `${path} holds ${counted(rows, sources ? 'opening balance' : 'transfer')}, with ${file.totals.describe()}.`;
    const { ledger } = file;
    if (!given.dryRun) progress.note(checked);
    const known = rows - (plan.counts.get('new') ?? 0) - (plan.counts.get('retry') ?? 0);
    if (plan.withoutId.fresh > 0) {
      progress.note(
        `${counted(plan.withoutId.fresh, 'row has', 'rows have')} no id. A row with the same cells is never ` +
          'paid twice, but one that was edited after its import is paid again. An id column prevents that.',
      );
    }
    if (given.dryRun || ledger === undefined) {
      const seen = known > 0 ? ` The ledger has ${known} of them already.` : '';
      const alone = ledger === undefined ? ', and the ledger was not asked' : '';
      await printLines([
        ...(sources?.describe() ?? []),
        ...leftOut(file),
        `${checked}${seen} Dry run: nothing was applied${alone}.`,
      ]);
      return true;
    }
    const asks = plan.withoutId.fresh > 0 && !given.yes && process.stdin.isTTY && process.stderr.isTTY;
    if (asks && !(await agrees('Apply them? [y/N] '))) throw new Error('nothing was imported');
    const outcomes = new Outcomes(path, rows, progress);
    const newAccounts = new NewAccounts(ledger);
    try {
      if (sources === undefined) await applyTransfers(plan, ledger, outcomes, newAccounts);
      else await openAccounts(file, file.fingerprints.stamp('scaled', given.batch), sources, bank, outcomes);
    } catch (error) {
      const remedy = 'Run the same command again to finish; no row is applied twice.';
      throw new Error(`the import stopped: ${messageOf(error)}. Of ${outcomes.describe()}. ${remedy}`, {
        cause: error,
      });
    } finally {
      await outcomes.listRefusals();
      if (outcomes.applied > 0) newAccounts.describe().forEach(options.note);
    }
    await printLines([...(sources?.describe() ?? []), ...leftOut(file), `${outcomes.describe()}.`]);
    advise(file, plan, outcomes).forEach(options.note);
    return outcomes.refused === 0;
  } finally {
    progress.clear();
    await bank.close();
    await file?.close();
  }
}

function leftOut({ leftOut }: ImportFile): string[] {
  const counts = [...leftOut].map(([noun, count]) => counted(count, noun));
  return counts.length === 0 ? [] : [`Left out: ${counts.join(', ')}.`];
}

function advise({ kind, count }: ImportFile, { withoutId, paidAt }: Plan, outcomes: Outcomes): string[] {
  const { applied, skipped, refused } = outcomes;
  const allSkipped = skipped > 0 && applied + refused === 0;
  if (kind === 'balances')
    return allSkipped
      ? ['This file was applied before. An account is opened only once; to add to it, import transfers.']
      : [];
  const nameless = withoutId.fresh + withoutId.known;
  const anew = [nameless < count && 'new ids', nameless > 0 && 'a new --batch label']
    .filter(Boolean)
    .join(' and ');
  const when = paidAt === undefined ? 'before' : `at ${paidAt.toISOString()}`;
  return [
    allSkipped && `This file was applied ${when}. To apply it again, give it ${anew}.`,
    !allSkipped &&
      withoutId.known > 0 &&
      `${counted(withoutId.known, 'row')} without an id came in an earlier import. To pay such rows anew, give a new --batch label.`,
    refused > 0 && 'To try the refused rows anew, run the same command with --retry-refused.',
  ].filter((line) => line !== false);
}

function agrees(question: string): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
  return new Promise((resolve) => {
    lines.once('close', () => resolve(false));
    lines.question(question, (answer) => {
      resolve(/^y(es)?$/i.test(answer.trim()));
      lines.close();
    });
  });
}

function printLines(lines: string[]): Promise<boolean> {
  return print(`${lines.join('\n')}\n`);
}

async function* readBytes(path: string, progress: Progress): AsyncGenerator<Uint8Array, void> {
  let bytes = 0;
  try {
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      bytes += chunk.length;
      progress.show(`Reading: ${(bytes / 1e6).toFixed(0)} MB`);
      yield chunk;
    }
  } catch (error) {
    throw unreadable('file', path, error);
  }
}
