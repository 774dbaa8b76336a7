/* global test, expect */
const { once } = require('node:events');
const { createServer } = require('node:net');
const { connect, InsufficientFundsError, UnavailableError } = require('branchline');

test('it pays, and is refused', async () => {
  const bank = await connect({ addresses: JSON.parse(process.env.ADDRESSES) });
  await bank.transaction((tx) => tx.deposit('A.alice', 50));
  await bank.transfer({ from: 'A.alice', to: 'B.bob', amount: 30 });
  expect(await bank.snapshot((view) => view.balance('B.bob'))).toBe(30n);
  const again = bank.transfer({ from: 'A.alice', to: 'B.bob', amount: 30 });
  await expect(again).rejects.toThrow(InsufficientFundsError);
  await bank.close();
});

// Node's own errors come from outside Jest's sandbox, and TLS is loaded on demand.
test("it reads a socket's error, with TLS too", async () => {
  const server = createServer((socket) => socket.on('data', () => socket.resetAndDestroy())).unref();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const addresses = { A: { host: '127.0.0.1', port: server.address().port } };
  for (const tls of [undefined, true]) {
    const error = await connect({ addresses, tls, patienceMs: 100 }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UnavailableError);
    expect(error.message).toMatch(/connection reset/);
  }
  server.close();
});
