import { runMain } from '../../support/program.js';
import { scratch } from '../../support/scratch.js';
import { parseExport } from './ledger-model.js';

/** Runs a command against a test cluster. */
export function operate(cluster, ...args) {
  return runMain([...args, '--config', cluster.configFile]);
}

/** Writes a file and imports it. Messages call the file `f`. */
export async function importText(t, cluster, content, ...flags) {
  const path = scratch(t).write('rows.csv', content);
  const { code, stdout, stderr } = await operate(cluster, 'import', path, ...flags);
  return { code, stdout: stdout.replaceAll(path, 'f'), stderr: stderr.replaceAll(path, 'f') };
}

/** The exported balances of the accounts whose names hold `part`. */
export async function exported(cluster, part = '') {
  const { code, stdout, stderr } = await operate(cluster, 'export');
  if (code !== 0) throw new Error(stderr);
  return Object.fromEntries(
    Object.entries(parseExport(stdout)).filter(([account]) => account.includes(part)),
  );
}

/** The JSON in a reply such as `A.foo = […]`. */
export function jsonIn(reply) {
  return JSON.parse(reply.slice(reply.indexOf(' = ') + 3));
}
