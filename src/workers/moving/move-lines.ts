/** The steps of a move as they travel on a side connection. */
import { crc32 } from 'node:zlib';
import { type Address, isAddress } from '../../protocol/config.js';
import { isBranchList } from '../../protocol/data/names.js';
import type { MoveAnswer, MoveStep } from '../../protocol/peers/move.js';
import { PEER_PROTOCOL_VERSION } from '../../protocol/peers/peer-lines.js';

const STEPS = ['begin', 'file', 'records', 'drain', 'halt', 'commit', 'done'];

/** What the taker means to run. The donor checks it first: a taker that could not link must not get the branch. */
export interface Intent {
  readonly version: number;
  readonly branch: string;
  readonly to: Address;
  /** Its config, and which of those branches it takes over now. */
  readonly addresses: Readonly<Record<string, Address>>;
  readonly taken: readonly string[];
  readonly policy: string;
  readonly archives: boolean;
}

export type MoveRequest = MoveStep & Intent;

export type PackedAnswer = boolean | { base64: string; crc: number; left: number };

export function parseRequest(value: unknown): MoveRequest {
  const { version, step, token, to, addresses, taken } = Object(value) as Record<string, unknown>;
  if (version !== PEER_PROTOCOL_VERSION)
    throw new Error('it runs another release; run the same on every branch');
  const isSound = STEPS.includes(step as string) && typeof token === 'string' && isAddress(to);
  if (isSound && isBranchList(taken) && Object.values(Object(addresses) as object).every(isAddress))
    return value as MoveRequest;
  throw new Error('that is no step of a move');
}

export function pack(answer: MoveAnswer): PackedAnswer {
  if (typeof answer === 'boolean') return answer;
  return { base64: answer.bytes.toString('base64'), crc: crc32(answer.bytes), left: answer.left };
}

export function unpack(answer: PackedAnswer): MoveAnswer {
  if (typeof answer === 'boolean') return answer;
  const bytes = Buffer.from(answer.base64, 'base64');
  if (crc32(bytes) !== answer.crc) throw new Error('the copy was damaged on its way');
  return { bytes, left: answer.left };
}
