/**
 * Brings two transactions to the brink of a deadlock: the younger, on B, holds B.NAME and waits for
 * A.NAME, which the older, on A, holds. Asking for B.NAME then makes the older wound it.
 */
export async function causeWait(connect, name) {
  const [older, younger] = await Promise.all([connect('A'), connect('B')]);
  await older.run('@1 BEGIN', `@1 DEPOSIT A.${name} 10`);
  await younger.run('@1 BEGIN', `@1 DEPOSIT B.${name} 20`);
  younger.send(`@1 DEPOSIT A.${name} 30`);
  const notice = await younger.next();
  if (notice !== `* @1 WAITING A.${name}`) throw new Error(`the younger did not wait: ${notice}`);
  return { older, younger };
}
