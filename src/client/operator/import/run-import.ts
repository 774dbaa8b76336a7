import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { BranchNames } from '../../../protocol/names.js';
import { counted } from '../../../protocol/problem.js';
import { messageOf } from '../../../protocol/thrown.js';
import type { Cluster } from '../../connection/endpoints.js';
import { unreadable } from '../../read-file.js';
import { print, Progress } from '../output.js';
import type { DecimalMark } from './amount-column.js';
import { applyTransfers } from './apply-transfers.js';
import { ImportConnection } from './import-connection.js';
import { ImportFile } from './import-file.js';
import { openAccounts } from './open-accounts.js';
import { Outcomes } from './outcomes.js';

export interface ImportOptions {
  dryRun: boolean | undefined;
  decimalMark: DecimalMark | undefined;
  batch: string | undefined;
}

/** Checks the whole file and then applies it. False if the cluster refused a row. */
export async function runImport(cluster: Cluster, path: string, options: ImportOptions): Promise<boolean> {
  const progress = new Progress();
  const file = await ImportFile.read(readBytes(path, progress), {
    source: path,
    branches: new BranchNames(cluster.branches),
    decimalMark: options.decimalMark,
    note: (line) => progress.note(line),
  }).finally(() => progress.clear());
  try {
    const rows = counted(file.count, file.kind === 'balances' ? 'opening balance' : 'transfer');
    const checked = `${path} holds ${rows}, with a total of ${file.total}.`;
    if (options.dryRun === true) {
      await print(`${checked} Dry run: nothing was applied.\n`);
      return true;
    }
    progress.note(checked);
    const outcomes = new Outcomes(path, file.count, progress);
    await apply(file, stampOf(file, options.batch), await ImportConnection.open(cluster), outcomes);
    await print(`${outcomes.describe()}.\n`);
    if (file.kind === 'transfers' && outcomes.refused > 0) {
      progress.note(
        'To try refused rows anew, put only them in a file, with new ids or a new --batch label.',
      );
    }
    return outcomes.refused === 0;
  } finally {
    await file.close();
  }
}

async function apply(
  file: ImportFile,
  stamp: string,
  server: ImportConnection,
  outcomes: Outcomes,
): Promise<void> {
  try {
    await (file.kind === 'balances' ? openAccounts : applyTransfers)(file.batches(), stamp, server, outcomes);
  } catch (error) {
    const remedy = 'Run the same command again to finish; no row is applied twice.';
    throw new Error(`the import stopped: ${messageOf(error)}. Of ${outcomes.describe()}. ${remedy}`, {
      cause: error,
    });
  } finally {
    await server.close();
    await outcomes.listRefusals();
  }
}

/** Ids are made from this, so it must never change between releases. */
function stampOf({ fingerprint }: ImportFile, batch = ''): string {
  const hash = createHash('sha256').update(`${fingerprint} ${batch.normalize('NFC')}`);
  return `import-${hash.digest('hex').slice(0, 20)}`;
}

async function* readBytes(path: string, progress: Progress): AsyncGenerator<Uint8Array, void> {
  let bytes = 0;
  try {
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      bytes += chunk.length;
      progress.show(`Checking: ${(bytes / 1e6).toFixed(0)} MB read`);
      yield chunk;
    }
  } catch (error) {
    throw unreadable('file', path, error);
  }
}
