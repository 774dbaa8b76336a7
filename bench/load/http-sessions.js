import { randomUUID } from 'node:crypto';
import { Agent, request } from 'node:http';
import { MEMO } from './ids.js';

const LIST = 1000;

/** The payments of library-sessions.js, through a gateway. Each caller keeps a connection open. */
export function startSessions(plan, ledger, tally) {
  const agent = new Agent({ keepAlive: true });
  const { hostname, port } = new URL(plan.api);
  const common = {
    'Content-Type': 'application/json',
    ...(plan.secret && { Authorization: `Bearer ${plan.secret}` }),
  };

  const post = (path, body, more) =>
    new Promise((resolve, reject) => {
      const options = { agent, hostname, port, path, method: 'POST', headers: { ...common, ...more } };
      const sent = request(options, (response) => {
        let text = '';
        response.setEncoding('utf8').on('data', (chunk) => (text += chunk));
        response.on('end', () =>
          response.statusCode < 300 ? resolve(JSON.parse(text)) : reject(new Error(text)),
        );
      });
      sent.on('error', reject).end(JSON.stringify(body));
    });

  function move() {
    const payer = ledger.pick();
    return {
      from: ledger.nameOf(payer),
      to: ledger.nameOf(ledger.pickOther(payer)),
      amount: '1',
      memo: MEMO,
    };
  }

  async function payOne() {
    await post('/v1/payments', { moves: [move()] }, { 'Idempotency-Key': randomUUID() });
  }

  async function payList() {
    const transfers = Array.from({ length: LIST }, () =>
      Object.assign(move(), { idempotencyKey: randomUUID() }),
    );
    const failed = (await post('/v1/batches', { transfers })).data.find(({ status }) => status !== 201);
    if (failed) throw new Error(`a payment of a batch got ${failed.detail}`);
  }

  const [pay, count] = plan.command === 'transfers' ? [payList, LIST] : [payOne, 1];
  async function work() {
    for (;;) {
      const began = performance.now();
      await pay();
      const milliseconds = performance.now() - began;
      for (let paid = 0; paid < count; paid++) tally.committed(milliseconds);
    }
  }
  for (let started = 0; started < plan.sessions; started += count) void work();
}
