import { LIMITS } from './limits.js';
import { Problem, quote } from '../problem.js';

/** An account, record or id, such as `A.foo`. The branch is spelled as in the config. */
export interface Target {
  readonly branch: string;
  readonly name: string;
}

const ASCII_NAME = /^[\w\-:@.+/]{1,128}$/;
const UNICODE_NAME = /^[\p{L}\p{M}\p{Nd}_\-:@.+/]+$/u;
const NAME_IN_ANY_UNICODE = /^(?:[\w\-:@.+/]|[^\0-\x9f\s\p{Surrogate}])+$/u;

export function isBranchName(text: string): boolean {
  return /^[\w-]{1,32}$/.test(text);
}

/** Gives a branch's name as the config spells it, or throws a `Problem`. */
export interface BranchParser {
  parse(text: string): string;
  /** The line is from a branch, which has checked and normalised its names. */
  readonly fromPeer?: true;
}

/** The branches of a cluster, found by name in any letter case. */
export class BranchNames implements BranchParser {
  #all: readonly string[] = [];
  readonly #spellings = new Map<string, string>();

  constructor(all: readonly string[]) {
    for (const name of all) this.add(name);
  }

  get all(): readonly string[] {
    return this.#all;
  }

  /** For a branch that joins. None ever leaves the list. */
  add(name: string): void {
    if (this.#spellings.get(name) !== name) this.#all = [...this.#all, name];
    this.#spellings.set(name, name).set(name.toLowerCase(), name);
  }

  find(text: string): string | undefined {
    return (
      this.#spellings.get(text) ?? (isBranchName(text) ? this.#spellings.get(text.toLowerCase()) : undefined)
    );
  }

  parse(text: string): string {
    const branch = this.find(text);
    if (branch !== undefined) return branch;
    throw new Problem('unknown-branch', `no branch ${quote(text)}; the branches are ${this.all.join(', ')}`);
  }
}

/** Checks and normalises the part of a name after the branch. */
export function parseName(text: string): string {
  if (ASCII_NAME.test(text)) return text;
  // Normalising shortens a name at most threefold, and is slow on long runs of marks.
  const name = text.length > 3 * LIMITS.nameBytes ? text : text.normalize('NFC');
  if (Buffer.byteLength(name) > LIMITS.nameBytes) {
    throw new Problem('bad-name', `name ${quote(text)} is longer than ${LIMITS.nameBytes} bytes`);
  }
  if (!UNICODE_NAME.test(name)) {
    throw new Problem('bad-name', `name ${quote(text)} must be made of letters, digits and _-:@.+/`);
  }
  return name;
}

/**
 * Whether some branch may have accepted this name. Branches on different versions of Node know different
 * letters, so only the first to see a name judges those.
 */
export function mayBeName(text: string): boolean {
  return Buffer.byteLength(text) <= LIMITS.nameBytes && NAME_IN_ANY_UNICODE.test(text);
}

/** A name in a line, which is a client's or a peer's. */
export function parseNameIn(text: string, { fromPeer }: BranchParser): string {
  return ASCII_NAME.test(text) || (fromPeer && mayBeName(text)) ? text : parseName(text);
}

export function parseTarget(text: string, branches: BranchParser): Target {
  const dot = text.indexOf('.');
  if (dot < 1) throw new Problem('bad-name', `${quote(text)} has no branch; write it like A.foo`);
  return { branch: branches.parse(text.slice(0, dot)), name: parseNameIn(text.slice(dot + 1), branches) };
}

/** What stands before the dot of a name like `A.foo`, unchecked. Empty if there is no dot. */
export function branchOf(target: string): string {
  return target.slice(0, Math.max(0, target.indexOf('.')));
}

/** The reverse of `formatTarget`, unchecked. */
export function splitTarget(target: string): Target {
  return { branch: branchOf(target), name: target.slice(target.indexOf('.') + 1) };
}

export function formatTarget({ branch, name }: Target): string {
  return `${branch}.${name}`;
}

/** Orders by code point, as UTF-8 bytes do. JavaScript's own order differs beyond U+FFFF. */
export function compareNames(left: string, right: string): number {
  const shared = Math.min(left.length, right.length);
  for (let index = 0; index < shared; index++) {
    if (left.charCodeAt(index) !== right.charCodeAt(index)) {
      return (left.codePointAt(index) ?? 0) - (right.codePointAt(index) ?? 0);
    }
  }
  return left.length - right.length;
}

export function isBranchList(value: unknown): value is string[] {
  return (
    Array.isArray(value) &&
    value.length > 0 &&
    value.every((name) => typeof name === 'string' && isBranchName(name))
  );
}
