/** Who sent a command. Whoever holds the clients' secret may do anything, and needs no description. */
export interface Caller {
  /** The key's name. The reader secret has none. */
  readonly name?: string;
  readonly can: Power;
  /** With a list, only the accounts and records whose names begin with one of these are its own. */
  readonly accounts: readonly string[] | null;
}

/** Each includes those before it. */
export const POWERS = ['read', 'pay', 'admin'] as const;
export type Power = (typeof POWERS)[number];

export function isKeyName(text: string): boolean {
  return /^[\w-]{1,32}$/.test(text);
}

export function isLimited(caller: Caller | undefined): caller is Caller & { accounts: readonly string[] } {
  return caller !== undefined && caller.accounts !== null;
}

/** `name` is what follows the branch and its dot. */
export function owns(caller: Caller | undefined, name: string): boolean {
  return !isLimited(caller) || caller.accounts.some((prefix) => name.startsWith(prefix));
}

/** Notes on something newly made which key sent it. This is on every payment's path, so it makes no copy. */
export function signed<Made extends object>(made: Made, by: string | undefined): Made & { by?: string } {
  if (by !== undefined) (made as { by?: string }).by = by;
  return made;
}
