/** One tagged session on a bare cluster. */
export function ledgerClient(cluster, branch = 'A', caller = undefined) {
  const connection = cluster.connect(branch, caller);
  const replies = (lines) => lines.filter((line) => line.startsWith('@')).map((line) => line.slice(3));
  const send = (...lines) => replies(connection.send(lines.flat().map((line) => `@1 ${line}`)));
  const ask = (...lines) => send(...lines).at(-1);
  /** The JSON that one read gives in a snapshot, or else its whole reply. */
  const read = (line) => {
    const [, reply] = send('BEGIN READONLY', line, 'COMMIT');
    return reply.includes(' = ') ? JSON.parse(reply.slice(reply.indexOf(' = ') + 3)) : reply;
  };
  return { connection, send, ask, read, later: () => replies(connection.send()) };
}
