/** `A.3.17`: the coordinator, its epoch (which rises at each start), and a count within that epoch. */
export type TransactionId = string;

export function transactionId(coordinator: string, epoch: number, count: number): TransactionId {
  return `${coordinator}.${epoch}.${count}`;
}

/** With or without a part. */
export function isTransactionId(text: string): boolean {
  return /^[\w-]{1,32}\.\d{1,15}\.\d{1,15}(\.[1-9]\d{0,8})?$/.test(text);
}

export function coordinatorOf(txn: TransactionId): string {
  return txn.slice(0, txn.indexOf('.'));
}

export function epochOf(txn: TransactionId): number {
  return parseInt(txn.slice(txn.indexOf('.') + 1), 10);
}

/** The reverse of `partId`. */
export function splitPartId(id: TransactionId): [txn: TransactionId, part: number] {
  const third = id.indexOf('.', id.indexOf('.', id.indexOf('.') + 1) + 1);
  return third < 0 ? [id, 0] : [id.slice(0, third), Number(id.slice(third + 1))];
}

/** TRANSFERs that commit together each keep an id of their own. Part 0 is an ordinary transaction. */
export function partId(txn: TransactionId, part: number): TransactionId {
  return part === 0 ? txn : `${txn}.${part}`;
}
