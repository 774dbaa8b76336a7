import test from 'ava';
import { Channel } from '../../../dist/workers/transport/channel.js';
import { Link } from '../../../dist/workers/transport/link.js';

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
