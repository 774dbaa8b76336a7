/** Every bound that a client can meet. docs/reference/commands.md lists them for users. */
export const LIMITS = {
  nameBytes: 128,
  valueBytes: 64 * 1024,
  memoBytes: 4096,
  stepsPerLine: 1000,
  tagsPerPayment: 20,
  tagValueBytes: 512,
  /** An open transaction's id keeps its first moves, up to as many as a line has steps and this much JSON. */
  keptMoveBytes: 512 * 1024,
  openHoldsPerAccount: 1_000_000,
  holdSeconds: 1_000_000_000,
  /** Room for the largest value with every byte escaped as JSON. */
  lineBytes: 512 * 1024,
  keysPerTransaction: 200_000,
  /** Of the entries, holds and other writes that one transaction makes on one branch. */
  writesPerTransaction: 1_000_000,
  /** Past these on one branch, a transaction keeps only its last further change to each account. */
  ruleChangesPerTransaction: 200_000,
  /** Of record values and memos that one transaction writes on one branch. */
  valueBytesPerTransaction: 64 * 1024 * 1024,
  sessionsPerConnection: 65_536,
  /** Commands that wait their turn, each weighed as its length plus a fixed overhead. */
  queuedBytesPerSession: 32 * 1024 * 1024,
  queuedBytesPerConnection: 64 * 1024 * 1024,
  /** Of values and pages, while they wait for locks. */
  waitingReadsPerConnection: 4096,
  /** A reply this short takes about as much memory as its session, and never waits for room. */
  shortReplyBytes: 1024,
  /** Replies that all the clients of a branch have yet to read. Larger ones wait for room, but only so long. */
  unreadBytesPerBranch: 128 * 1024 * 1024,
  replyRoomSeconds: 10,
  connections: 4096,
  authenticationSeconds: 10,
  defaultPageRows: 100,
  pageRows: 10_000,
  /** A page ends early once it holds this much, as JSON. */
  pageBytes: 4 * 1024 * 1024,
  snapshotSeconds: 600,
  /** From the BEGIN of a limited key to its COMMIT, unless it begins a snapshot. */
  limitedKeySeconds: 5,
} as const;
