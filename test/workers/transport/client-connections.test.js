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
