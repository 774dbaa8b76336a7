import { stringify } from 'csv-stringify/sync';
import { LIMITS } from '../../protocol/limits.js';
import type { Cluster } from '../connection/endpoints.js';
import { ClusterSnapshot } from './cluster-snapshot.js';
import { print } from './output.js';

type Balance = [account: string, balance: string];

export async function runExport(cluster: Cluster, format: 'csv' | 'json'): Promise<void> {
  const snapshot = await ClusterSnapshot.open(cluster);
  try {
    const pages = readBalances(snapshot);
    for await (const text of format === 'csv' ? asCsv(pages) : asJson(pages)) {
      if (!(await print(text))) return;
    }
  } finally {
    await snapshot.close();
  }
}

async function* readBalances(snapshot: ClusterSnapshot): AsyncGenerator<Balance[], void> {
  for (const branch of snapshot.branches) {
    for (let after = ''; ;) {
      const page = (await snapshot.read(`ACCOUNTS ${branch}${after} LIMIT ${LIMITS.pageRows}`)) as Balance[];
      const last = page.at(-1);
      if (last === undefined) break;
      yield page.map(([name, balance]) => [`${branch}.${name}`, balance]);
      after = ` AFTER ${last[0]}`;
    }
  }
  await snapshot.commit();
}

async function* asCsv(pages: AsyncIterable<Balance[]>): AsyncGenerator<string, void> {
  yield 'account,balance\n';
  // A branch's name may start with "-", which a spreadsheet takes for the start of a formula.
  for await (const page of pages) yield stringify(page, { escape_formulas: true });
}

/** One object a line, so that import reads it back in bounded memory. */
async function* asJson(pages: AsyncIterable<Balance[]>): AsyncGenerator<string, void> {
  let before = '[\n';
  for await (const page of pages) {
    yield before + page.map(([account, balance]) => `  ${JSON.stringify({ account, balance })}`).join(',\n');
    before = ',\n';
  }
  yield before === '[\n' ? '[]\n' : '\n]\n';
}
