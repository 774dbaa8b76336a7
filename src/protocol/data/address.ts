export interface Address {
  /** A name or an IP address; IPv6 without brackets. */
  readonly host: string;
  readonly port: number;
}

/** Where a branch says that it listens. */
export interface Announced extends Address {
  /** It has been taken over to there, so older configs give another address. */
  readonly moved?: true;
}
