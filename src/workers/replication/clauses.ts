/** The clauses of an etcd transaction. A range includes its start and not its end. */
import type { Comparison, KeyValue, Operation, TxnAnswer } from './etcd-api.js';

/** Holds if the key was last written at that revision. Revision 0 means that there is no such key. */
export function writtenAt(key: string, revision: number): Comparison {
  return { key: Buffer.from(key), target: 'Mod', mod_revision: revision };
}

export function holds(key: string, value: Buffer): Comparison {
  return { key: Buffer.from(key), target: 'Value', value };
}

export function put(key: string, value: Buffer, lease?: string): Operation {
  return { request_put: { key: Buffer.from(key), value, lease } };
}

export function get(key: string): Operation {
  return { request_range: { key: Buffer.from(key) } };
}

export function getRange(start: string, end: string, limit = 0): Operation {
  return { request_range: { key: Buffer.from(start), range_end: Buffer.from(end), limit } };
}

export function deleteRange(start: string, end: string): Operation {
  return { request_delete_range: { key: Buffer.from(start), range_end: Buffer.from(end) } };
}

export function json(value: object): Buffer {
  return Buffer.from(JSON.stringify(value));
}

/** What the `get` or `getRange` at the start of a transaction's operations found. */
export function found(answer: TxnAnswer): KeyValue[] {
  return answer.responses[0]?.response_range?.kvs ?? [];
}
