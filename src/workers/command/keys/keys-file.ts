/** The keys file: JSON that names each key, says what it may do, and holds the hashes of its secrets. */
import { type Caller, isKeyName, type Power, POWERS } from '../../../protocol/data/caller.js';
import { parseName } from '../../../protocol/data/names.js';
import { JSON_STRING } from '../../../protocol/language/command-words.js';
import { quote } from '../../../protocol/problem.js';
import { messageOf } from '../../../protocol/thrown.js';
import { readTextFile } from '../../runtime/read-text-file.js';

/** A key's prefixes travel with each of its operations. */
const MOST_PREFIXES = 100;
const STRING_OR_BRACE = new RegExp(String.raw`(${JSON_STRING.source})(\s*:)?|[{}]`, 'g');

export interface KeyEntry extends Caller {
  readonly name: string;
  /** Oldest first. */
  readonly secrets: readonly { readonly sha256: string; readonly added?: string }[];
}

export async function readKeysFile(path: string): Promise<KeyEntry[]> {
  const text = await readTextFile('keys file', path);
  try {
    const { keys } = fieldsOf(parseJson(text), ['keys']);
    refuseRepeatedFields(text);
    if (!Array.isArray(keys)) throw new Error('it has no list of "keys"');
    const entries = keys.map(parseKey);
    const twice = repeated(entries.map(({ name }) => name));
    if (twice !== undefined) throw new Error(`the key ${twice} stands twice`);
    if (repeated(entries.flatMap(({ secrets }) => secrets.map(({ sha256 }) => sha256))) !== undefined)
      throw new Error('one secret stands twice');
    return entries;
  } catch (cause) {
    throw new Error(`the keys file ${path} is faulty: ${messageOf(cause)}`, { cause });
  }
}

export function formatKeysFile(keys: readonly KeyEntry[]): string {
  return `${JSON.stringify({ keys }, null, 2)}\n`;
}

export function byFingerprint(keys: readonly KeyEntry[]): Map<string, Caller> {
  return new Map(
    keys.flatMap(({ secrets, ...caller }) => secrets.map(({ sha256 }) => [sha256, caller] as const)),
  );
}

/** Checks one key, from the file or from the command line. */
export function parseKey(value: unknown): KeyEntry {
  const { name, can, accounts = null, secrets } = fieldsOf(value, ['name', 'can', 'accounts', 'secrets']);
  if (typeof name !== 'string' || !isKeyName(name))
    throw new Error(
      `a key's name is 1 to 32 ASCII letters, digits, _ or -, which ${quote(String(name))} is not`,
    );
  try {
    if (!POWERS.includes(can as Power)) throw new Error(`"can" must be one of ${POWERS.join(', ')}`);
    if (!Array.isArray(secrets)) throw new Error('it has no list of "secrets"');
    return { name, can: can as Power, accounts: parsePrefixes(accounts), secrets: secrets.map(parseSecret) };
  } catch (cause) {
    throw new Error(`key ${name}: ${messageOf(cause)}`, { cause });
  }
}

function parsePrefixes(value: unknown): string[] | null {
  if (value === null) return null;
  const isList = Array.isArray(value) && value.every((prefix) => typeof prefix === 'string');
  if (isList && value.length > 0 && value.length <= MOST_PREFIXES) return [...new Set(value.map(parseName))];
  throw new Error(`"accounts" must be null, or a list of 1 to ${MOST_PREFIXES} prefixes`);
}

function parseSecret(value: unknown): KeyEntry['secrets'][number] {
  const { sha256, added } = fieldsOf(value, ['sha256', 'added']);
  if (typeof sha256 !== 'string' || !/^[\da-f]{64}$/i.test(sha256))
    throw new Error('each secret needs a "sha256" of 64 hexadecimal digits');
  return { sha256: sha256.toLowerCase(), ...(typeof added === 'string' && { added }) };
}

/** The parser's own message would quote the file, and that may be a secret given by mistake. */
function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    const position = /position (\d+)/.exec(messageOf(cause))?.[1];
    const line = position && ` at line ${lineAt(text, Number(position))}`;
    throw new Error(`it is not JSON${line ?? ''}`, { cause });
  }
}

/** JSON.parse keeps the last of two, so a leftover `"accounts": null` would lift the limit written above it. */
function refuseRepeatedFields(json: string): void {
  const objects: Set<string>[] = [];
  for (const { 0: token, 1: string = '', 2: colon, index } of json.matchAll(STRING_OR_BRACE)) {
    if (token === '{') objects.push(new Set());
    if (token === '}') objects.pop();
    if (colon === undefined) continue;
    const field = JSON.parse(string) as string;
    if (objects.at(-1)?.has(field))
      throw new Error(`${quote(field)} stands twice, again at line ${lineAt(json, index)}`);
    objects.at(-1)?.add(field);
  }
}

function lineAt(text: string, position: number): number {
  return text.slice(0, position).split('\n').length;
}

/** A misspelt "accounts" would lift a key's limit, so no unknown field passes. */
function fieldsOf(value: unknown, known: readonly string[]): Record<string, unknown> {
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    throw new Error(`expected an object with ${known.join(', ')}`);
  const unknown = Object.keys(value).find((field) => !known.includes(field));
  if (unknown === undefined) return value as Record<string, unknown>;
  throw new Error(`${quote(unknown)} is not one of the fields ${known.join(', ')}`);
}

function repeated(texts: readonly string[]): string | undefined {
  const seen = new Set<string>();
  return texts.find((text) => seen.size === seen.add(text).size);
}
