import test from 'ava';
import { Channel } from '../../../dist/workers/transport/channel.js';
import { Link } from '../../../dist/workers/transport/link.js';
import { PeerMemory } from '../../../dist/workers/transport/peer-memory.js';

class RecordingChannel extends Channel {
  patienceMilliseconds = 4000;
  sent = [];
  send(text) {
    this.sent.push(text);
  }
  disconnect() {}
}

function recordingLink(end) {
  const channel = new RecordingChannel();
  const causes = [];
  const down = (cause) => causes.push(cause);
  const link = new Link(channel, 1, {
    peer: 'B',
    drive() {},
    position: () => 0,
    wall: () => 7,
    latestCommit: () => 0,
    bind() {},
    down,
    ...end,
  });
  channel.listen(link);
  return { channel, link, causes };
}

test("a turn's messages leave as one text", (t) => {
  const { channel, link } = recordingLink();
  for (const txn of ['A.1.1', 'A.1.2']) link.send({ txn, type: 'PREPARE' });
  t.deepEqual(channel.sent, []);
  link.flush();
  link.flush();
  t.deepEqual(channel.sent, ['A.1.1 PREPARE\nA.1.2 PREPARE\n']);
});

test('very large messages leave in several texts, in order, and only at the end of the turn', (t) => {
  const { channel, link } = recordingLink();
  const txns = ['B.1.1', 'B.1.2', 'B.1.3'];
  for (const txn of txns)
    link.send({ txn, type: 'RESULT', time: 1, result: { kind: 'json', json: 'x'.repeat(2_000_000) } });
  t.is(channel.sent.length, 0);
  link.flush();
  t.deepEqual(
    channel.sent.map((text) => text.split(' ')[0]),
    txns,
  );
});

test('an idle link sends heartbeats, and lives only while it hears some', (t) => {
  const { channel, link, causes } = recordingLink();
  for (let second = 0; second < 10; second++) {
    link.tick(1000);
    link.flush();
    link.text('\n');
  }
  t.deepEqual(channel.sent, Array(10).fill('~7\n'));
  link.tick(4000);
  t.deepEqual(causes, []);
  link.tick(50);
  t.deepEqual(causes, ['it was silent for 4 s']);
});

test('a new position goes ahead of the next message, or soon by itself, and is heard first', (t) => {
  const heard = [];
  let position = 3;
  const { channel, link } = recordingLink({
    position: () => position,
    witness: (theirs) => heard.push(theirs),
    drive: (input) => input({ receive: (_peer, { type }) => heard.push(type) }),
  });
  for (const txn of ['B.1.1', 'B.1.2']) link.send({ txn, type: 'ACK' });
  link.flush();
  position = 5;
  link.tick(250);
  link.flush();
  t.deepEqual(channel.sent, ['@3\nB.1.1 ACK\nB.1.2 ACK\n', '@5\n']);
  for (const text of channel.sent) link.text(text);
  t.deepEqual(heard, [3, 'ACK', 'ACK', 5]);
});

test('a decision that is first heard after a restart keeps files from before it out', (t) => {
  const memory = new PeerMemory(new Map());
  for (const [index, text] of ['@3\nB.1.1 PREPARE\n', '@1\nB.1.1 COMMIT 9\n', '@1\n'].entries()) {
    const start = { epoch: index + 1, token: `start${index + 1}` };
    memory.meet('B', 'folder', start);
    const { link, causes } = recordingLink({
      witness: memory.follow('B', start),
      bind: () => memory.bind('B'),
      drive: (input) => input({ receive() {} }),
    });
    link.text(text);
    t.deepEqual(causes, []);
  }
  t.deepEqual(memory.bound('B'), { epoch: 2, token: 'start2', position: 1 });
});

test("a commit's time is told again with each heartbeat, and taken up unless the link is barred", (t) => {
  const [observed, peer] = [[], { barred: true }];
  const sender = recordingLink({ latestCommit: () => 42 });
  const { link } = recordingLink({
    drive: (input) => input({ observe: (time) => observed.push(time) }),
    isBarred: () => peer.barred,
    hearClock() {},
  });
  const pass = (...ticks) => {
    for (const milliseconds of ticks) sender.link.tick(milliseconds);
    sender.link.flush();
    for (const text of sender.channel.sent.splice(0)) link.text(text);
    return observed;
  };
  t.deepEqual(pass(250), []);
  peer.barred = false;
  t.deepEqual(pass(50), []);
  t.deepEqual(pass(200, 50), [42]);
});
