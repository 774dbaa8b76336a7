import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';

/** Runs `work(ask)` on a connection. `ask(...lines)` sends the lines at once, and gives the last reply. */
export async function withConnection({ host, port, secret }, work) {
  const socket = connect({ host, port, noDelay: true });
  await once(socket, 'connect');
  const replies = createInterface({ input: socket })[Symbol.asyncIterator]();

  async function ask(...lines) {
    socket.write(lines.join('\n') + '\n');
    let reply;
    for (const line of lines) {
      // A line that starts with a star is a notice, and answers nothing.
      do reply = (await replies.next()).value ?? 'a closed connection';
      while (reply.startsWith('*'));
      if (!/^(@\w+ )?(OK$|COMMIT OK$|\S+ = )/.test(reply))
        throw new Error(`${line.slice(0, 200)} got ${reply}`);
    }
    return reply;
  }

  try {
    if (secret !== undefined) await ask(`AUTH ${secret}`);
    return await work(ask);
  } finally {
    socket.destroy();
  }
}

/** The JSON in a reply such as `A = […]`. */
export function valueOf(reply) {
  return JSON.parse(reply.slice(reply.indexOf(' = ') + 3));
}
