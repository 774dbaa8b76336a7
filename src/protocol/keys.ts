export type KeyKind = 'account' | 'record' | 'id';

/** A name with its name space, such as `a:foo`. Within a branch, keys are what is locked and stored. */
export type Key = `${'a' | 'r' | 'i'}:${string}`;

export const KEY_PREFIXES = { account: 'a:', record: 'r:', id: 'i:' } as const;

export function keyOf(kind: KeyKind, name: string): Key {
  return `${KEY_PREFIXES[kind]}${name}`;
}

export function kindOf(key: Key): KeyKind {
  return key.startsWith('a') ? 'account' : key.startsWith('r') ? 'record' : 'id';
}

export function nameOf(key: Key): string {
  return key.slice(2);
}

export function isKey(text: string): text is Key {
  return /^[ari]:/.test(text);
}
