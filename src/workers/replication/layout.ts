/**
 * What a branch keeps in etcd, under PREFIX/BRANCH/:
 *
 *   state/origin           which log this is; written once
 *   state/head             the mark of the last entry
 *   state/trim             the mark of the last entry that was deleted
 *   state/leader           the replica that leads; goes with its lease
 *   state/replica/N        how much replica N has on its disk; goes with its lease
 *   log/INDEX/PART/PARTS   the entries after the trim point
 */
import type { Mark } from './entry.js';
import type { KeyValue } from './etcd-api.js';

export const FORMAT = 1;

export interface Origin {
  readonly format: number;
  /** Made at random, and kept in every replica's folder too. */
  readonly log: string;
  /** The branch's storage identity, by which its peers know it. */
  readonly identity: string;
}

export interface TrimPoint extends Mark {
  /** What precedes it came from a single-copy folder, and has yet to reach a second disk. */
  readonly onOneDisk?: true;
}

export interface Claim {
  readonly replica: number;
  /** The machine and address, to tell a restart from a stranger with the same number. */
  readonly place: string;
  /** Durable up to here. Null for an empty folder. */
  readonly mark: Mark | null;
  /** Its last try at copying a checkpoint failed, so the log is not kept for it. */
  readonly stuck?: true;
}

/** A value as it was read, with what a transaction needs to check that it still stands. */
export type Seen<T> = T & { readonly revision: number; readonly lease: string };

export interface LogState {
  readonly origin: Seen<Origin>;
  readonly head: Seen<Mark>;
  readonly trim: Seen<TrimPoint>;
}

/** All the state keys, at one instant. */
export interface BranchState {
  /** Undefined until the branch is founded. */
  readonly log: LogState | undefined;
  readonly leader: Seen<{ readonly replica: number }> | undefined;
  readonly claims: readonly Seen<Claim>[];
}

/** Numbers in keys are padded, so that etcd's order is theirs. */
function pad(number: number, digits: number): string {
  return String(number).padStart(digits, '0');
}

export class Layout {
  readonly root: string;
  readonly state: string;
  readonly origin: string;
  readonly head: string;
  readonly trim: string;
  readonly leader: string;

  constructor(prefix: string, branch: string) {
    this.root = `${prefix}/${branch.toLowerCase()}/`;
    this.state = `${this.root}state/`;
    this.origin = `${this.state}origin`;
    this.head = `${this.state}head`;
    this.trim = `${this.state}trim`;
    this.leader = `${this.state}leader`;
  }

  claim(replica: number): string {
    return `${this.state}replica/${replica}`;
  }

  /** Sorts before this entry's parts, and after those of every earlier one. */
  entry(index: number): string {
    return `${this.root}log/${pad(index, 16)}/`;
  }

  part(index: number, part: number, parts: number): string {
    return `${this.entry(index)}${pad(part, 5)}/${parts}`;
  }

  parsePart(key: Buffer): { index: number; part: number; parts: number } {
    const [index = NaN, part = NaN, parts = NaN] = key.toString().split('/').slice(-3).map(Number);
    return { index, part, parts };
  }

  parseState(pairs: readonly KeyValue[]): BranchState {
    const values = new Map(pairs.map((pair) => [pair.key.toString(), parseValue(pair)]));
    const origin = values.get(this.origin) as Seen<Origin> | undefined;
    const head = values.get(this.head) as Seen<Mark> | undefined;
    const trim = values.get(this.trim) as Seen<TrimPoint> | undefined;
    const log = origin && head && trim && { origin, head, trim };
    if (!log && (origin ?? head ?? trim))
      throw new Error(`some of etcd's keys under ${this.state} were deleted`);
    if (log && log.origin.format !== FORMAT) {
      throw new Error(`etcd's keys under ${this.root} were written by another version of branchline`);
    }
    const claims = [...values].filter(([key]) => key.startsWith(`${this.state}replica/`));
    return {
      log,
      leader: values.get(this.leader) as BranchState['leader'],
      claims: claims.map(([, claim]) => claim as Seen<Claim>),
    };
  }
}

function parseValue({ key, value, mod_revision, lease }: KeyValue): Seen<object> {
  try {
    return { ...(JSON.parse(value.toString()) as object), revision: Number(mod_revision), lease };
  } catch (cause) {
    throw new Error(`etcd's key ${key.toString()} holds something that branchline did not write`, { cause });
  }
}
