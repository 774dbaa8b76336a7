import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import test from 'ava';
import { Channel } from '../../../dist/workers/transport/channel.js';
import { ClientConnections } from '../../../dist/workers/transport/client-connections.js';
import { Link } from '../../../dist/workers/transport/link.js';
import { TurnLoop } from '../../../dist/workers/runtime/turn-loop.js';

/** A loop whose engine is the list of what has happened to it. */
function recordingLoop(entitled = () => true) {
  const events = [];
  const steps = { entitled, endTurn: () => events.push('turn'), fail: ({ message }) => events.push(message) };
  const loop = new TurnLoop(events, steps);
  return { events, loop, give: (input) => loop.feed((engine) => engine.push(input)) };
}

class RecordingChannel extends Channel {
  patienceMilliseconds = 4000;
  sent = [];
  send(text) {
    this.sent.push(text);
  }
  disconnect() {}
}

function recordingLink() {
  const channel = new RecordingChannel();
  const causes = [];
  const link = new Link(
    channel,
    1,
    'B',
    () => undefined,
    (cause) => causes.push(cause),
  );
  channel.listen(link);
  return { channel, link, causes };
}

test('inputs at hand share one turn, and no turn comes without input', async (t) => {
  const { events, give } = recordingLoop();
  give('a');
  give('b');
  await nextTurn();
  await nextTurn();
  t.deepEqual(events, ['a', 'b', 'turn']);
});

test('an engine that has thrown gets nothing more, and its turn is not sent', async (t) => {
  const { events, loop, give } = recordingLoop();
  loop.feed(() => {
    throw new Error('damaged');
  });
  give('later');
  await nextTurn();
  t.deepEqual(events, ['damaged']);
});

test('an engine that has missed an input for want of a lease never gets another', async (t) => {
  const answers = [true, false, true, true];
  const { events, give } = recordingLoop(() => answers.shift());
  ['a', 'b', 'c'].forEach(give);
  await nextTurn();
  t.deepEqual(events, ['a']);
});

test("a turn's messages leave as one text, unless they are very large", (t) => {
  const { channel, link } = recordingLink();
  for (const txn of ['A.1.1', 'A.1.2']) link.send({ txn, type: 'PREPARE' });
  t.deepEqual(channel.sent, []);
  link.flush();
  link.flush();
  t.deepEqual(channel.sent, ['A.1.1 PREPARE\nA.1.2 PREPARE\n']);
  link.send({ txn: 'B.1.1', type: 'RESULT', time: 1, text: 'x'.repeat(2_000_000) });
  t.is(channel.sent.length, 2);
});

test('an idle link sends heartbeats, and lives only while it hears some', (t) => {
  const { channel, link, causes } = recordingLink();
  for (let second = 0; second < 10; second++) {
    link.tick(1000);
    link.flush();
    link.text('\n');
  }
  t.deepEqual(channel.sent, Array(10).fill('\n'));
  link.tick(4000);
  t.deepEqual(causes, []);
  link.tick(50);
  t.deepEqual(causes, ['it was silent for 4 s']);
});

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
