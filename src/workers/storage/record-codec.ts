/**
 * A log record, as bytes: its type as a count, and then its fields. A write is its key, its part (which of a
 * batch's one-shots made it), the kind of its value, and the value.
 */
import { type Fence, FENCE_STAGES } from '../../protocol/peers/fence.js';
import type { Key } from '../../protocol/data/keys.js';
import { formatValue, parseValueOf } from '../../protocol/data/values.js';
import type { LogRecord, PrepareRecord, Write } from '../engine/state/log.js';
import { readExtras, wideFigures, writeExtras } from './account-codec.js';
import { ByteReader, ByteWriter, malformed } from './bytes.js';
import { readUsedId, writeUsedId } from './id-codec.js';

// These numbers are on users' disks: add to them, and never change one.
const RECORD = {
  inheritedPrepare: 1,
  commit: 2,
  apply: 3,
  discard: 4,
  forget: 5,
  ceiling: 6,
  fence: 7,
  unsettled: 8,
  heard: 9,
  prepare: 10,
  note: 11,
  archiving: 12,
  watermark: 13,
  archived: 14,
} as const;
const VALUE = { deleted: 0, moneyInFormat1: 1, text: 2, money: 3, usedId: 4 } as const;

/** Records follow one another with nothing between, so encodings may be joined. */
export function encodeRecords(records: readonly LogRecord[]): Buffer {
  const out = new ByteWriter(256);
  for (const record of records) writeRecord(out, record);
  return out.view();
}

/** Throws a `Problem` for bytes that are no records. */
export function decodeRecords(bytes: Buffer): LogRecord[] {
  const input = new ByteReader(bytes);
  const records: LogRecord[] = [];
  while (!input.done) records.push(readRecord(input));
  return records;
}

export function writeRecord(out: ByteWriter, record: LogRecord): void {
  out.count('inherited' in record ? RECORD.inheritedPrepare : RECORD[record.type]);
  if ('txn' in record) out.text(record.txn);
  switch (record.type) {
    case 'prepare':
      out.time(record.age);
      out.time(record.time);
      writeTexts(out, record.reads);
      return writeWrites(out, record.writes);
    case 'commit':
      out.time(record.time);
      writeTexts(out, record.participants);
      return writeWrites(out, record.writes);
    case 'apply':
    case 'ceiling':
      return out.time(record.time);
    case 'fence':
      return writeFence(out, record.fence);
    case 'unsettled':
      return writeTexts(out, record.unsettled);
    case 'heard':
      out.count(record.commits.length);
      for (const { txn, time } of record.commits) {
        out.text(txn);
        out.time(time);
      }
      return;
    case 'note':
      out.text(record.name);
      return out.text(record.text);
    case 'archiving':
      return out.count(Number(record.on));
    case 'watermark':
      out.time(record.time);
      out.time(record.mark);
      return out.text(record.roster);
    case 'archived':
      out.count(record.chunks);
      return out.time(record.mark);
    case 'discard':
    case 'forget':
      return;
  }
}

function readRecord(input: ByteReader): LogRecord {
  const type = input.count();
  switch (type) {
    case RECORD.prepare:
      return readPrepare(input);
    case RECORD.inheritedPrepare:
      return { ...readPrepare(input), inherited: true };
    case RECORD.commit:
      return {
        type: 'commit',
        txn: input.text(),
        time: input.time(),
        participants: input.list(() => input.text()),
        writes: input.list(readWrite),
      };
    case RECORD.apply:
      return { type: 'apply', txn: input.text(), time: input.time() };
    case RECORD.discard:
      return { type: 'discard', txn: input.text() };
    case RECORD.forget:
      return { type: 'forget', txn: input.text() };
    case RECORD.ceiling:
      return { type: 'ceiling', time: input.time() };
    case RECORD.fence:
      return { type: 'fence', fence: readFence(input) };
    case RECORD.unsettled:
      return { type: 'unsettled', txn: input.text(), unsettled: input.list(() => input.text()) };
    case RECORD.heard:
      return { type: 'heard', commits: input.list(() => ({ txn: input.text(), time: input.time() })) };
    case RECORD.note:
      return { type: 'note', name: input.text(), text: input.text() };
    case RECORD.archiving:
      return { type: 'archiving', on: input.count() > 0 };
    case RECORD.watermark:
      return { type: 'watermark', time: input.time(), mark: input.time(), roster: input.text() };
    case RECORD.archived:
      return { type: 'archived', chunks: input.count(), mark: input.time() };
    default:
      throw malformed(`a log record has the unknown type ${type}`);
  }
}

function readPrepare(input: ByteReader): PrepareRecord {
  return {
    type: 'prepare',
    txn: input.text(),
    age: input.time(),
    time: input.time(),
    reads: input.list(() => input.text() as Key),
    writes: input.list(readWrite),
  };
}

function writeFence(out: ByteWriter, { branch, stage, folders, epoch }: Fence): void {
  out.count(FENCE_STAGES.indexOf(stage));
  out.text(branch);
  writeTexts(out, folders);
  out.time(epoch);
}

function readFence(input: ByteReader): Fence {
  const stage = FENCE_STAGES[input.count()];
  if (stage === undefined) throw malformed('a fence has an unknown stage');
  return { stage, branch: input.text(), folders: input.list(() => input.text()), epoch: input.time() };
}

function writeTexts(out: ByteWriter, texts: readonly string[]): void {
  out.count(texts.length);
  for (const text of texts) out.text(text);
}

function writeWrites(out: ByteWriter, writes: readonly Write[]): void {
  out.count(writes.length);
  for (const { key, value, amount, seq, part, rules, metadata, unlisted } of writes) {
    out.text(key);
    out.count(part);
    if (typeof value === 'bigint') {
      out.count(unlisted ? VALUE.moneyInFormat1 : VALUE.money);
      const wide = unlisted ? undefined : wideFigures(amount, value);
      out.money(value, wide !== undefined);
      out.money(amount, wide !== undefined);
      out.count(seq);
      if (!unlisted) writeExtras(out, metadata, rules, wide);
    } else if (value === null) {
      out.count(VALUE.deleted);
    } else if (typeof value === 'object' && 'outcome' in value) {
      out.count(VALUE.usedId);
      writeUsedId(out, value);
    } else {
      out.count(VALUE.text);
      out.text(formatValue(value));
    }
  }
}

function readWrite(input: ByteReader): Write {
  const key = input.text() as Key;
  const part = input.count();
  const type = input.count();
  switch (type) {
    case VALUE.money:
    case VALUE.moneyInFormat1: {
      const write = { key, value: input.money(), amount: input.money(), seq: input.count(), part };
      return type === VALUE.money ? readExtras(input, write, 'value') : { ...write, unlisted: true };
    }
    case VALUE.deleted:
      return { key, value: null, amount: 0n, seq: 0, part };
    case VALUE.text:
      return { key, value: parseValueOf(key, input.text()), amount: 0n, seq: 0, part };
    case VALUE.usedId:
      return { key, value: readUsedId(input), amount: 0n, seq: 0, part };
    default:
      throw malformed(`a logged value has the unknown type ${type}`);
  }
}
