import { type Fence, fencedOut, goneBranches, isFence, isTexts } from '../../protocol/peers/fence.js';
import { isBranchList, isBranchName } from '../../protocol/data/names.js';
import { PEER_PROTOCOL_VERSION } from '../../protocol/peers/peer-lines.js';
import { quote, toJson } from '../../protocol/problem.js';
import { WAIT_POLICIES, type WaitPolicy } from '../../protocol/peers/wait-policy.js';
import { includes, type Lineage, type Point } from './lineage.js';
import { type Announced, isAddress } from '../../protocol/config.js';

/** What each end of a link says of itself first: `HELLO <version> <JSON>`. */
export interface Greeting {
  readonly from: string;
  readonly to: string;
  readonly branches: readonly string[];
  /** The cluster's fixed list, if the sender has it. */
  readonly homes?: readonly string[] | undefined;
  /** Where the sender listens, once it does. */
  readonly address?: Announced | undefined;
  readonly policy: WaitPolicy;
  readonly epoch: number;
  /** Of the sender's storage; null in memory. */
  readonly identity: string | null;
  /** The identity that the receiver had when the two first linked, if they have. */
  readonly expects: string | null;
  readonly lineage: Lineage;
  /** The furthest that the sender has seen the receiver come. */
  readonly witnessed: Point | null;
  /** The same, in the receiver's last start that shared an outcome with the sender. */
  readonly bound: Point | null;
  /** Starts under the sender's name that the operator has put down to an older copy. */
  readonly discards: readonly string[];
  /** The latest commit time that the sender has seen. */
  readonly time: number;
  /** The same, leaving out what the sender has dated with too few peers in reach to check its clock. */
  readonly checked: number;
  /** The wall clock of the sender's machine. */
  readonly wall: number;
  readonly fences: readonly Fence[];
  /** Whether any peer has accepted the sender since it started. */
  readonly accepted: boolean;
}

/** Why two branches do not link. The reason reads the same from either end. */
export class Refusal extends Error {}

/** A refusal that this branch cannot outlive: its data is not the data that its peers know. */
export class Disowned extends Refusal {}

export function formatGreeting(greeting: Greeting): string {
  return `HELLO ${PEER_PROTOCOL_VERSION} ${toJson(greeting)}`;
}

/** Throws a `Refusal`. */
export function parseGreeting(line: string): Greeting {
  const [, version, json = ''] = /^HELLO (\d{1,9}) (.*)$/s.exec(line) ?? [];
  if (version !== undefined && Number(version) !== PEER_PROTOCOL_VERSION) {
    const versions = `${version} and ${PEER_PROTOCOL_VERSION}`;
    throw new Refusal(`the peer protocols are versions ${versions}; run the same release on every branch`);
  }
  const fields = parseFields(json);
  if (isGreeting(fields)) return fields;
  throw new Refusal(`${quote(line)} is not a greeting`);
}

function parseFields(json: string): object {
  try {
    return { ...(JSON.parse(json) as object) };
  } catch {
    return {};
  }
}

function isGreeting(fields: Partial<Record<keyof Greeting, unknown>>): fields is Greeting {
  const isName = (value: unknown): boolean => typeof value === 'string' && isBranchName(value);
  return (
    isBranchList(fields.branches) &&
    [fields.from, fields.to].every(isName) &&
    (fields.homes === undefined || isBranchList(fields.homes)) &&
    (fields.address === undefined || isAddress(fields.address)) &&
    WAIT_POLICIES.some((policy) => policy === fields.policy) &&
    [fields.epoch, fields.time, fields.checked, fields.wall].every(Number.isSafeInteger) &&
    isLineage(fields.lineage) &&
    Array.isArray(fields.fences) &&
    fields.fences.every(isFence) &&
    [fields.witnessed, fields.bound].every((point) => point === null || isPoint(point)) &&
    isTexts(fields.discards) &&
    [fields.identity, fields.expects].every((value) => value === null || typeof value === 'string') &&
    typeof fields.accepted === 'boolean'
  );
}

function isLineage(value: unknown): boolean {
  const { token, ends, since } = Object(value) as Partial<Record<keyof Lineage, unknown>>;
  return isToken(token) && Array.isArray(ends) && ends.every(isPoint) && Number.isSafeInteger(since);
}

function isPoint(value: unknown): boolean {
  const { epoch, token, position } = Object(value) as Partial<Record<keyof Point, unknown>>;
  return isToken(token) && [epoch, position].every(Number.isSafeInteger);
}

function isToken(value: unknown): boolean {
  return typeof value === 'string' && /^[\w-]{1,32}$/.test(value);
}

/** Throws a `Refusal` unless the two may link. */
export function judgeGreetings(mine: Greeting, theirs: Greeting): void {
  // These come first, or an older copy with another config or policy would go on serving its clients.
  judgeStanding(mine, theirs, describeAbandoned);
  judgeStanding(mine, theirs, describeOlderCopy);
  judgeBranches(mine, theirs);
  if (theirs.to !== mine.from || theirs.from === mine.from || !theirs.branches.includes(theirs.from)) {
    throw new Refusal(
      `a call from ${theirs.from} to ${theirs.to} reached ${mine.from}; check the addresses in the configs`,
    );
  }
  if (theirs.policy !== mine.policy) {
    const policies = `${mine.from} runs ${mine.policy} and ${theirs.from} runs ${theirs.policy}`;
    throw new Refusal(`${policies}; give every branch the same --wait-policy`);
  }
  judgeIdentities(mine, theirs);
  judgeHomes(mine, theirs);
}

/** Once a cluster has begun, one list may add to the other: a branch is joining, and not all have met it. */
function judgeBranches(mine: Greeting, theirs: Greeting): void {
  // Two members stay linked even if each has met a different newcomer.
  if (mine.homes !== undefined && theirs.homes !== undefined) return;
  // A config may keep or drop a branch that is gone.
  const gone = goneBranches([...mine.fences, ...theirs.fences]).filter(
    (branch) => ![mine.from, theirs.from].includes(branch),
  );
  const listOf = ({ branches }: Greeting): string[] =>
    branches.filter((branch) => !gone.includes(branch)).sort();
  const [shorter, longer] = listOf(mine).length < listOf(theirs).length ? [mine, theirs] : [theirs, mine];
  const mayDiffer = shorter.homes !== undefined || listOf(mine).length === listOf(theirs).length;
  if (mayDiffer && listOf(shorter).every((branch) => longer.branches.includes(branch))) return;
  throw new Refusal(
    `the config of ${mine.from} has branches ${listOf(mine).join(', ')}, and that of ${theirs.from} has ${listOf(theirs).join(', ')}`,
  );
}

/** Names and ids that were placed by one list would not be found by the other. */
function judgeHomes(mine: Greeting, theirs: Greeting): void {
  const [ours, others] = [mine, theirs].map(({ homes }) => homes?.join(', '));
  if (ours === undefined || others === undefined || ours === others) return;
  throw new Refusal(
    `${mine.from} began in a cluster of ${ours}, and ${theirs.from} in one of ${others}; a branch that is added needs an empty folder`,
  );
}

/** Two that each fault the other are from clusters that were once copies. One that is at work carries on. */
function judgeStanding(
  mine: Greeting,
  theirs: Greeting,
  describeFault: (branch: Greeting, peer: Greeting) => string | undefined,
): void {
  const [ours, others] = [describeFault(mine, theirs), describeFault(theirs, mine)];
  if (ours !== undefined && (others === undefined || !mine.accepted)) throw new Disowned(ours);
  if (others !== undefined) throw new Refusal(others);
}

/** What a fence knows a branch by. One in memory is new at each start. */
export function folderOf({ identity, lineage }: Greeting): string {
  return identity ?? lineage.token;
}

function describeAbandoned(branch: Greeting, peer: Greeting): string | undefined {
  const { from } = branch;
  switch (fencedOut(peer.fences, from, folderOf(branch))) {
    case 'for good':
      return `${from} has been abandoned, and ${peer.from} never links with that data again; a new ${from} needs an empty folder`;
    case 'for now':
      return `${from} is only partly abandoned on ${peer.from}; run branchline abandon ${from} again`;
    case undefined:
      return undefined;
  }
}

/** Undefined unless the branch lacks something that the peer has witnessed, and may not forget. */
function describeOlderCopy(branch: Greeting, peer: Greeting): string | undefined {
  const { from, to, expects, witnessed, bound } = peer;
  if (to !== branch.from || expects !== branch.identity) return undefined;
  if (witnessed === null || includes(branch.lineage, witnessed)) return undefined;
  const { epoch, token } = witnessed;
  const started = includes(branch.lineage, { epoch, token, position: 0 });
  const lack = `${started ? 'commits of' : 'the start of'} its epoch ${epoch}, which ${from} has seen`;
  const fault = `${to} runs on an older copy of its data, or is a deposed leader: it lacks ${lack}`;
  const remedy = 'put its newer files back, restore every branch from a backup, or abandon it';
  if (started) return `${fault}; ${remedy}`;
  if (bound !== null && !includes(branch.lineage, bound))
    return `${fault}; ${remedy}. ${from} has shared a transaction with the files that it saw, and cannot forget them`;
  const start = `${epoch}.${token}`;
  if (!branch.discards.includes(start)) {
    const wayBack = `start ${to} with --discard-start ${start}, which gives up whatever the copy committed alone`;
    return `${fault}; ${remedy}. If these are its newest files, and ${from} saw an older copy, ${wayBack}`;
  }
  if (branch.epoch > epoch) return undefined;
  return `${to} is at epoch ${branch.epoch}, and would repeat transaction ids of the discarded epoch ${epoch}; start it again until it has passed that, since each start adds one`;
}

/** A branch that lost its data would forget its votes and decisions, and so split commits. */
function judgeIdentities(mine: Greeting, theirs: Greeting): void {
  if (isStranger(mine, theirs)) throw new Disowned(describeStranger(mine, theirs));
  if (isStranger(theirs, mine)) throw new Refusal(describeStranger(theirs, mine));
  if (!isKnown(mine, theirs)) {
    throw new Refusal(`the data of ${mine.from} and the data of ${theirs.from} belong to different clusters`);
  }
}

function isKnown(branch: Greeting, peer: Greeting): boolean {
  return peer.expects === null || peer.expects === branch.identity;
}

/**
 * A foreign folder remembers peers of its own, so each end then disowns the other. The stranger is
 * the one that nobody has accepted. If neither is, they wait for a third branch, where there is one.
 */
function isStranger(branch: Greeting, peer: Greeting): boolean {
  if (isKnown(branch, peer)) return false;
  if (isKnown(peer, branch)) return true;
  return !branch.accepted && (peer.accepted || branch.branches.length === 2);
}

function describeStranger(branch: Greeting, peer: Greeting): string {
  const now = branch.identity === null ? 'runs with --memory' : 'has an empty or foreign data folder';
  const remedy = 'start it with its own --data, or restore every branch from a backup, or abandon it first';
  return `${branch.from} ${now}, and ${peer.from} knew it with other data; ${remedy}`;
}
