/**
 * The backup format: lines of JSON. A header; for each branch its name and then its rows, as DUMP
 * gives them; and the SHA-256 of all those lines. Every later release must read what this one writes.
 */
import { isUtf8 } from 'node:buffer';
import { createHash, type Hash } from 'node:crypto';
import { follows, isCount, isDumpRow } from './backup-rows.js';
import { isTexts } from '../peers/fence.js';
import { isBranchList, isBranchName } from '../data/names.js';
import type { DumpRow } from '../language/pages.js';

const FORMAT = 'branchline-backup';
/** 2 added an entry's details and holds, and 3 the rest: an id's details, a dump in parts, most of the header. */
const VERSION = 3;
/** How every backup begins, whatever its version. */
export const BACKUP_OPENING = `{"format":"${FORMAT}"`;
const BYTE_ORDER_MARK = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/;
const LF = 0x0a;
const MOST_LINE_BYTES = 1024 * 1024;
const LAST_LINE_BYTES = '{"sha256":""}\n'.length + 64;
/** Leaves room to count on. */
const MOST_EPOCH = 1e15;

export interface BackupHeader {
  /** The snapshot's time, in microseconds. */
  time: number;
  /** An identity names the archive that continues the branch, and that archive must pass through the point. */
  branches: { name: string; epoch: number; identity?: string | undefined; point?: string | undefined }[];
  /** Every branch that was ever abandoned. One that is also among `branches` has been replaced. */
  abandoned: Abandoned[];
  /** The cluster's fixed list. Without one, it is the backup's branches. */
  homes?: readonly string[] | undefined;
}

/** A fence without its stage. */
export interface Abandoned {
  name: string;
  epoch: number;
  folders: readonly string[];
}

export type BackupPart =
  | { kind: 'header'; header: BackupHeader }
  | { kind: 'branch'; branch: string }
  | { kind: 'rows'; rows: DumpRow[] };

/** Its message completes the sentence "This file …". */
export class BadBackup extends Error {}

/** Takes the header, and then each branch in the header's order, followed by its rows. */
export async function* encodeBackup(parts: AsyncIterable<BackupPart>): AsyncGenerator<string, void> {
  const hash = createHash('sha256');
  for await (const part of parts) {
    const text = valuesOf(part)
      .map((value) => `${JSON.stringify(value)}\n`)
      .join('');
    hash.update(text);
    yield text;
  }
  yield lastLine(hash);
}

function lastLine(hash: Hash): string {
  return `${JSON.stringify({ sha256: hash.digest('hex') })}\n`;
}

function valuesOf(part: BackupPart): unknown[] {
  switch (part.kind) {
    case 'header':
      return [{ format: FORMAT, version: VERSION, ...part.header }];
    case 'branch':
      return [{ branch: part.branch }];
    case 'rows':
      return part.rows;
  }
}

/** Gives the header of a backup whose checksum is right, without the cost of parsing its rows. Throws BadBackup. */
export async function checkBackup(read: () => AsyncIterable<Uint8Array>): Promise<BackupHeader> {
  const hash = createHash('sha256');
  let tail = Buffer.alloc(0);
  for await (const chunk of read()) {
    tail = Buffer.concat([tail, chunk]);
    hash.update(tail.subarray(0, -LAST_LINE_BYTES));
    tail = tail.subarray(-LAST_LINE_BYTES);
  }
  const isSound = tail.toString() === lastLine(hash);
  // Only a full reading can say what is wrong.
  for await (const part of decodeBackup(read())) if (isSound && part.kind === 'header') return part.header;
  throw new BadBackup('is damaged: its checksum does not match');
}

/** Throws BadBackup at the first sign of damage. The parts can be trusted only once it has ended. */
export async function* decodeBackup(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<BackupPart, void> {
  const hash = createHash('sha256');
  let awaited: string[] = [];
  let branch: string | undefined;
  let previous: DumpRow | undefined;
  let ended = false;
  let number = 0;
  for await (const block of wholeLines(chunks)) {
    let rows: DumpRow[] = [];
    const isWhole = block.at(-1) === LF;
    const damage = (): BadBackup =>
      new BadBackup(`is damaged at line ${number}${isWhole ? '' : ', which has no end'}`);
    // The bytes of a block that is not UTF-8 are read one by one, until the line that has the fault.
    const isText = isUtf8(block);
    const lines = isWhole
      ? block.toString(isText ? 'utf8' : 'latin1', 0, block.length - 1).split('\n')
      : [''];
    for (const line of lines) {
      const value = isText || isUtf8(Buffer.from(line, 'latin1')) ? parseLine(line) : undefined;
      if (++number === 1) {
        if (BYTE_ORDER_MARK.test(block.toString('latin1', 0, 3)))
          throw new BadBackup('is not as branchline wrote it: it begins with a byte-order mark');
        const header = parseHeader(value);
        if (line.includes('\r'))
          throw new BadBackup('is damaged: its line breaks were changed from LF to CRLF');
        awaited = header.branches.map(({ name }) => name);
        yield { kind: 'header', header };
      } else if (ended) {
        throw new BadBackup(`is damaged: line ${number} comes after its checksum`);
      } else if (branch !== undefined && isDumpRow(value)) {
        if (!follows(value, previous)) throw damage();
        rows.push(value);
        previous = value;
      } else if (awaited.length > 0) {
        if (rows.length > 0) yield { kind: 'rows', rows };
        rows = [];
        previous = undefined;
        branch = awaited.shift() ?? '';
        if (fieldsOf(value).branch !== branch) throw damage();
        yield { kind: 'branch', branch };
      } else {
        const { sha256 } = fieldsOf(value);
        if (sha256 === undefined) throw damage();
        const before = block.subarray(0, Math.max(0, block.indexOf(line)));
        if (`${line}\n` !== lastLine(hash.copy().update(before)))
          throw new BadBackup('is damaged: its checksum does not match');
        ended = true;
      }
    }
    hash.update(block);
    if (rows.length > 0) yield { kind: 'rows', rows };
  }
  if (!ended) throw new BadBackup(number === 0 ? 'is empty' : 'is damaged: its end is missing');
}

/** Blocks that end with a line break, and then whatever has none. */
async function* wholeLines(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer, void> {
  let rest = Buffer.alloc(0);
  for await (const chunk of chunks) {
    rest = Buffer.concat([rest, chunk]);
    const end = rest.lastIndexOf(LF) + 1;
    if (end > 0) yield rest.subarray(0, end);
    rest = rest.subarray(end);
    if (rest.length > MOST_LINE_BYTES) break;
  }
  if (rest.length > 0) yield rest;
}

function parseLine(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

/** A field that a later version added has a default here, which stands for what earlier ones meant. */
function parseHeader(value: unknown): BackupHeader {
  const { format, version, time, branches, abandoned = [], homes } = fieldsOf(value);
  if (format !== FORMAT) throw new BadBackup('is not a branchline backup, or its first line is damaged');
  if (isCount(version) && version > VERSION) {
    throw new BadBackup(`has format version ${version}, which needs a later release of branchline`);
  }
  const isSound =
    isCount(version) &&
    version >= 1 &&
    isCount(time) &&
    isBranches(branches) &&
    branches.length > 0 &&
    (homes === undefined || isBranchList(homes)) &&
    isBranches(abandoned) &&
    abandoned.every((each): each is Abandoned => isTexts(fieldsOf(each).folders));
  if (!isSound) throw new BadBackup('is damaged at line 1');
  return { time, branches, abandoned, ...(homes && { homes }) };
}

function isBranches(value: unknown): value is BackupHeader['branches'] {
  if (!Array.isArray(value) || !value.every(isBranch)) return false;
  return new Set(value.map(({ name }) => name.toLowerCase())).size === value.length;
}

function isBranch(value: unknown): value is BackupHeader['branches'][number] {
  const { name, epoch, identity = '', point = '' } = fieldsOf(value);
  if (typeof identity !== 'string' || typeof point !== 'string') return false;
  return typeof name === 'string' && isBranchName(name) && isCount(epoch) && epoch <= MOST_EPOCH;
}

function fieldsOf(value: unknown): Record<string, unknown> {
  return Object(value) as Record<string, unknown>;
}
