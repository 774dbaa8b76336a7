/** The clauses of an etcd transaction. A range includes its start and not its end. */
import type { ICompare, IKeyValue, IRequestOp, ITxnResponse } from 'etcd3';

/** Holds if the key was last written at that revision. Revision 0 means that there is no such key. */
export function writtenAt(key: string, revision: number): ICompare {
  return { key: Buffer.from(key), target: 'Mod', result: 'Equal', mod_revision: revision };
}

export function holds(key: string, value: Buffer): ICompare {
  return { key: Buffer.from(key), target: 'Value', result: 'Equal', value };
}

export function put(key: string, value: Buffer, lease?: string): IRequestOp {
  return { request_put: { key: Buffer.from(key), value, lease } };
}

export function get(key: string): IRequestOp {
  return { request_range: { key: Buffer.from(key) } };
}

export function getRange(start: string, end: string, limit = 0): IRequestOp {
  return { request_range: { key: Buffer.from(start), range_end: Buffer.from(end), limit } };
}

export function deleteRange(start: string, end: string): IRequestOp {
  return { request_delete_range: { key: Buffer.from(start), range_end: Buffer.from(end) } };
}

export function json(value: object): Buffer {
  return Buffer.from(JSON.stringify(value));
}

/** What the `get` or `getRange` at the start of a transaction's operations found. */
export function found(response: ITxnResponse): IKeyValue[] {
  return response.responses[0]?.response_range.kvs ?? [];
}
