import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A way to an etcd member that a test can spoil: `drop` is 'nothing', 'answers' or 'everything'. */
export async function relayTo(t, port) {
  const sockets = new Set();
  const relay = {
    drop: 'nothing',
    /** Bytes that have gone towards etcd. */
    sent: 0,
    /** Drops everything once that many have. */
    limit: Infinity,
    /** `{ text, drop }`: begins to drop with the first request that holds this text. */
    trap: undefined,
    mend() {
      Object.assign(relay, { drop: 'nothing', limit: Infinity, trap: undefined });
      for (const socket of sockets) socket.destroy();
    },
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port, noDelay: true });
    near.on('data', (bytes) => {
      if (relay.sent >= relay.limit) relay.drop = 'everything';
      if (relay.trap && bytes.includes(relay.trap.text)) relay.drop = relay.trap.drop;
      if (relay.drop === 'everything') return;
      relay.sent += bytes.length;
      far.write(bytes);
    });
    far.on('data', (bytes) => relay.drop === 'nothing' && near.write(bytes));
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket.on('error', () => undefined);
      socket.on('close', () => {
        sockets.delete(socket);
        near.destroy();
        far.destroy();
      });
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.close();
    relay.mend();
  });
  relay.url = `http://127.0.0.1:${server.address().port}`;
  return relay;
}
