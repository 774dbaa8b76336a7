/** The code under test. BRANCHLINE_DIST names another build of it, such as one with a planted bug. */
import { pathToFileURL } from 'node:url';

const { BRANCHLINE_DIST } = process.env;
const dist = BRANCHLINE_DIST
  ? pathToFileURL(`${BRANCHLINE_DIST}/`)
  : new URL('../../../dist/', import.meta.url);
const load = (path) => import(new URL(path, dist));

export const { Archiver, switchArchiving } = await load('workers/archive/archiver.js');
export const { folderNameOf } = await load('workers/archive/archive-file.js');
export const { chooseCut } = await load('workers/archive/cut.js');
export const { MemberArchive } = await load('workers/archive/member-archive.js');
export const { Fold } = await load('workers/storage/fold.js');
export const { identityNote } = await load('workers/storage/notes.js');
export const { Branch } = await load('workers/engine/branch.js');
export const { dumpPage } = await load('workers/engine/ledger/dump.js');
export const { Versions } = await load('workers/engine/state/versions.js');
export const { DEFAULT_SIZES, Tables } = await load('workers/storage/store/tables.js');
export const { MemoryBacking } = await load('workers/storage/store/memory-backing.js');
export const { hashOf } = await load('workers/storage/store/ids/index-entries.js');
export const { abandonment } = await load('protocol/peers/abandonment.js');
export const { fencedOut } = await load('protocol/peers/fence.js');
export const { BranchNames } = await load('protocol/data/names.js');
export const { formatPeerMessage, parsePeerMessage } = await load('protocol/peers/peer-lines.js');
export const { ThreadLog } = await load('workers/storage/log/thread-log.js');
export const { LoggedStorage } = await load('workers/storage/log/logged-storage.js');
export const { framesAfter, LOG_ID_BYTES, partOf } = await load('workers/storage/log/frames.js');
export const { decodeRecords, encodeRecords } = await load('workers/storage/record-codec.js');
export const { Damage } = await load('workers/storage/storage-error.js');
export const { Donor, takeOver } = await load('protocol/peers/move.js');
