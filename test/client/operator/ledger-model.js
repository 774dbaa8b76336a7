/** Runs one transfer on a Map of balances, as the cluster would. False if it is refused. */
export function transferIn(balances, { from, to, amount }) {
  if (!balances.has(from) || (from !== to && balances.get(from) < amount)) return false;
  balances.set(from, balances.get(from) - amount);
  balances.set(to, (balances.get(to) ?? 0n) + amount);
  return true;
}

/** What `export` printed, as an object of balances. */
export function parseExport(csv) {
  const rows = csv.trim().split('\n').slice(1);
  return Object.fromEntries(
    rows.map((row) => row.split(',')).map(([account, balance]) => [account, BigInt(balance)]),
  );
}

export function totalOf(balances) {
  return Object.values(balances).reduce((total, balance) => total + balance, 0n);
}
