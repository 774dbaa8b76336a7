import { randomUUID } from 'node:crypto';
import type { BackupHeader, BackupPart } from '../../../protocol/backup-format.js';
import { keyOf } from '../../../protocol/keys.js';
import type { DumpRow } from '../../../protocol/pages.js';
import type { CommitRecord } from '../../engine/state/log.js';
import { identityNote } from '../../storage/notes.js';
import { Database } from '../../storage/sqlite/database.js';

/** Makes a data file for each branch, by playing its rows back as the commits that made them. */
export async function writeBranches(parts: AsyncIterable<BackupPart>, folder: string): Promise<void> {
  let header: BackupHeader = { time: 0, branches: [] };
  let identities = new Map<string, string>();
  let database: Database | undefined;
  try {
    for await (const part of parts) {
      if (part.kind === 'header') {
        header = part.header;
        identities = new Map(header.branches.map(({ name }) => [name, randomUUID()]));
      } else if (part.kind === 'branch') {
        database?.checkpoint();
        database?.close();
        database = Database.open({ folder, branch: part.branch });
        introduce(database, part.branch, header, identities);
      } else {
        database?.take(part.rows.map(commitOf));
        if (database?.checkpointDue === true) database.checkpoint();
      }
    }
    database?.checkpoint();
  } finally {
    database?.close();
  }
}

/**
 * The branch starts above the backup's epoch and time, so no transaction id repeats and no history runs
 * backwards. It knows its peers' new identities, so it links only with branches of this same restore.
 */
function introduce(
  database: Database,
  branch: string,
  header: BackupHeader,
  identities: Map<string, string>,
): void {
  database.header.epoch = header.branches.find(({ name }) => name === branch)?.epoch ?? 0;
  database.take([{ type: 'ceiling', time: header.time }]);
  for (const [name, identity] of identities) {
    if (name === branch) database.header.identity = identity;
    else database.header.notes[identityNote(name)] = identity;
  }
}

function commitOf(row: DumpRow): CommitRecord {
  if (row[0] === 'account') {
    const [kind, name, time, seq, txn, amount, balance] = row;
    const write = { key: keyOf(kind, name), value: BigInt(balance), amount: BigInt(amount), seq, part: 0 };
    return { type: 'commit', txn, time, writes: [write], participants: [] };
  }
  const [kind, name, time, value] = row;
  const write = { key: keyOf(kind, name), value, amount: 0n, seq: 0, part: 0 };
  return { type: 'commit', txn: '', time, writes: [write], participants: [] };
}
