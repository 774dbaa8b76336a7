// An application on the types that openapi-typescript makes. generated-client.slow.js compiles and runs it.
import createClient, { type Middleware } from 'openapi-fetch';
import type { paths } from './schema.js';

export async function run(baseUrl: string, watcher: Middleware): Promise<unknown[]> {
  const api = createClient<paths>({ baseUrl });
  api.use(watcher);
  const key = (text: string) => ({ header: { 'Idempotency-Key': text } });
  const [world, name] = ['A.world', 'B.ann/main'];
  const path = { name };
  const move = { from: world, to: name, amount: '100', memo: 'top-up' };

  await api.GET('/health');
  await api.POST('/v1/accounts', { body: { name: world, currency: 'USD/2', overdraft: 'unlimited' } });
  await api.POST('/v1/accounts', { body: { name, currency: 'USD/2' } });
  await api.PATCH('/v1/accounts/{name}', { params: { path }, body: { overdraft: '5' } });
  const paid = await api.POST('/v1/payments', {
    params: key('pay'),
    body: { moves: [move], tags: { order: '17' } },
  });
  const payment = { id: paid.data?.id ?? '' };
  await api.POST('/v1/payments/{id}/refunds', {
    params: { path: payment, ...key('back') },
    body: { amount: '10' },
  });
  await api.POST('/v1/accounts/{name}/holds', {
    params: { path, ...key('hold') },
    body: { name: 'h', amount: '30', seconds: 60 },
  });
  const hold = { name, hold: 'h' };
  await api.POST('/v1/accounts/{name}/holds/{hold}/capture', {
    params: { path: hold, ...key('take') },
    body: { to: world, amount: '20', keep: true },
  });
  const holds = await api.GET('/v1/accounts/{name}/holds', { params: { path } });
  await api.POST('/v1/accounts/{name}/holds/{hold}/void', { params: { path: hold, ...key('free') } });
  await api.POST('/v1/transactions', {
    params: key('steps'),
    body: { steps: [{ transfer: move }, { put: 'A.note', value: 'paid' }] },
  });
  const batch = await api.POST('/v1/batches', {
    body: {
      transfers: [
        { ...move, idempotencyKey: 'bulk' },
        { ...move, idempotencyKey: 'pay' },
      ],
    },
  });
  const refused = await api.POST('/v1/payments', {
    params: key('bad'),
    // @ts-expect-error Money is never a number.
    body: { moves: [{ ...move, amount: 1 }] },
  });

  return [
    holds.data?.data[0]?.amount,
    batch.data?.data.map(({ status }) => status),
    refused.error?.code,
    (await api.GET('/v1/accounts/{name}', { params: { path } })).data?.balance,
    (await api.GET('/v1/accounts', { params: { query: { prefix: 'ann' } } })).data?.data[0]?.name,
    (await api.GET('/v1/accounts/{name}/entries', { params: { path, query: { limit: 50 } } })).data?.data
      .length,
    (await api.GET('/v1/accounts/{name}/rules', { params: { path } })).data?.data[0]?.overdraft,
    (await api.GET('/v1/payments/{id}', { params: { path: payment } })).data?.moves?.[0]?.refunded,
    (await api.GET('/v1/payments', { params: { query: { tag: 'order', value: '17' } } })).data?.data.length,
    (await api.GET('/v1/changes')).response.status,
    (await api.GET('/v1/totals')).data?.data[0]?.credits,
    (await api.GET('/v1/payments/{id}/refunds', { params: { path: payment } })).data?.data[0]?.amount,
    (await api.GET('/v1/accounts/{name}/balances', { params: { path } })).data?.data[0]?.balance,
    (await api.GET('/v1/accounts/{name}/statement', { params: { path }, parseAs: 'text' })).data?.slice(0, 4),
    (await api.GET('/v1/records')).data?.data[0]?.value,
  ];
}
