import { once } from 'node:events';
import { Duplex } from 'node:stream';
import test from 'ava';
import { ClientConnections } from '../../../dist/workers/transport/client-connections.js';

test("a turn's replies leave in one write, unless they are very large", (t) => {
  const writes = [];
  const write = (bytes, _encoding, done) => {
    writes.push(String(bytes));
    done();
  };
  let output;
  const service = { connect: (given) => ((output = given), { resume() {} }) };
  const clients = new ClientConnections((input) => input(service));
  clients.add(new Duplex({ read() {}, write }));
  ['a', 'b'].forEach((line) => output.write(line));
  clients.flush();
  t.deepEqual(writes.splice(0), ['a\nb\n']);

  const large = [...'cdefg'].map((letter) => letter.repeat(600_000));
  large.forEach((line) => output.write(line));
  t.deepEqual([writes.length, output.blocked], [2, true]);
  clients.flush();
  t.true(writes.join('') === `${large.join('\n')}\n`);
  t.false(output.blocked);
});

test('lines that the service has no room for stay unread, and all arrive in order later', async (t) => {
  const lines = Array.from({ length: 3000 }, (_, index) => `line ${index}`);
  const received = [];
  let room = 10;
  const input = {
    receive: (line) => received.push(line),
    end() {},
    get congested() {
      return received.length >= room;
    },
  };
  const clients = new ClientConnections((drive) => drive({ connect: () => input }));
  const socket = new Duplex({ read() {}, write() {} });
  clients.add(socket);
  socket.push(`${lines.join('\n')}\n`);
  await once(socket, 'pause');
  t.true(received.length < 600, `${received.length} lines were taken`);

  room = Infinity;
  socket.push(null);
  clients.flush();
  await once(socket, 'end');
  t.deepEqual(received, lines);
});
