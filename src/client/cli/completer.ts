import { findVerb, USAGE, type Verb } from '../../protocol/commands.js';

const FIRST_WORDS = [...Object.keys(USAGE), 'HELP', 'EXIT'];
const KEYWORDS: Partial<Record<Verb, string[]>> = {
  BEGIN: ['READONLY', 'RETRY'],
  TRANSFER: ['ONCE'],
  HISTORY: ['BEFORE', 'LIMIT'],
  ACCOUNTS: ['AFTER', 'LIMIT'],
  RECORDS: ['AFTER', 'LIMIT'],
};
const FOR_UPDATE = ['FOR', 'UPDATE'];

/** Completes verbs, keywords, branches, and the names that have been typed so far. */
export class Completer {
  readonly #branches: readonly string[];
  readonly #names = new Set<string>();

  constructor(branches: readonly string[]) {
    this.#branches = branches;
  }

  remember(line: string): void {
    for (const word of line.split(/\s+/)) {
      if (this.#branches.some((branch) => word.startsWith(`${branch}.`))) this.#names.add(word);
    }
  }

  complete(line: string): [completions: string[], typed: string] {
    const words = line.trimStart().split(/\s+/);
    const typed = words.at(-1) ?? '';
    const verb = findVerb(words[0] ?? '');
    if (words.length === 1) return [matchKeywords(FIRST_WORDS, typed), typed];
    if (verb === undefined) return [[], typed];
    if ((verb === 'BALANCE' || verb === 'GET') && words.length > 2) {
      return [matchKeywords(FOR_UPDATE.slice(words.length - 3, words.length - 2), typed), typed];
    }
    const example = USAGE[verb].split(' ');
    const expected = example[words.length - 1];
    if (expected === 'A') return [this.#branches.filter((branch) => branch.startsWith(typed)), typed];
    if (!expected?.includes('.')) return [matchKeywords(KEYWORDS[verb] ?? [], typed), typed];
    const names = typed.includes('.') ? [...this.#names] : this.#branches.map((branch) => `${branch}.`);
    return [names.filter((name) => name.startsWith(typed)).sort(), typed];
  }
}

/** Follows the letter case that was typed, since the editor only appends. */
function matchKeywords(keywords: string[], typed: string): string[] {
  const matches = keywords.filter((keyword) => keyword.startsWith(typed.toUpperCase()));
  const rests = matches.map((keyword) => `${keyword.slice(typed.length)} `);
  return rests.map((rest) => typed + (/[a-z]/.test(typed) ? rest.toLowerCase() : rest));
}
