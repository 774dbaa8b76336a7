import test from 'ava';
import { BareCluster } from '../bare-cluster.js';
import { ledgerClient } from './ledger-client.js';

function start() {
  const cluster = new BareCluster({ branches: ['A', 'B', 'C'] });
  const client = ledgerClient(cluster);
  client.ask('DO DEPOSIT A.x 100000; DEPOSIT B.x 100000; DEPOSIT C.x 100000');
  return { cluster, client };
}

/** Each page comes from another coordinator. */
function readPages(cluster, limit, cursor = 'start') {
  const pages = [];
  for (;;) {
    const page = ledgerClient(cluster, 'ABC'[pages.length % 3]).read(
      `CHANGES AFTER ${cursor} LIMIT ${limit}`,
    );
    if (page.changes.length === 0) return page.next === cursor ? pages : [page];
    pages.push(page.changes);
    cursor = page.next;
  }
}

test('pages of any size give the same feed, with each merged TRANSFER a transaction of its own', (t) => {
  const { cluster, client } = start();
  const routes = ['A.x B.y', 'B.x B.y', 'C.x A.y', 'C.x C.y', 'C.x C.y'];
  for (let round = 0; round < 4; round++) {
    client.connection.send(Array.from({ length: 12 }, (_, tag) => `@t${tag} TRANSFER ${routes[tag % 5]} 1`));
  }
  const [whole] = readPages(cluster, 1000);
  t.deepEqual(
    whole.map(({ entries }) => entries.length),
    [3, ...Array(48).fill(2)],
  );
  const seqs = whole.flatMap(({ entries }) => entries).filter(({ account }) => account === 'C.x');
  t.deepEqual(
    seqs.map(({ seq }) => seq),
    seqs.map((_, index) => index + 1),
  );
  for (const limit of [1, 2, 7]) {
    const pages = readPages(cluster, limit);
    t.deepEqual(pages.flat(), whole);
    t.is(pages[0].length, limit);
  }
  t.deepEqual(readPages(cluster, 5, whole[20].cursor).flat(), whole.slice(21));
});

test('a transaction too large for a page is split, and every entry still comes once', (t) => {
  const { cluster, client } = start();
  const memo = JSON.stringify('\u0001'.repeat(4096));
  const moves = Array.from(
    { length: 400 },
    (_, index) => `MOVE B.x ${'AC'[index % 2]}.y${index % 7} 1 MEMO ${memo}`,
  );
  t.is(client.ask('BEGIN', moves, 'COMMIT'), 'COMMIT OK');
  client.ask('TRANSFER A.x C.x 1');
  const changes = readPages(cluster, 100).flat();
  const pieces = changes.slice(1, -1);
  t.true(pieces.length > 2);
  t.deepEqual(
    pieces.map(({ continues }) => continues),
    [...Array(pieces.length - 1).fill(true), undefined],
  );
  const entries = pieces.flatMap(({ entries }) => entries.map(({ account, seq }) => `${account} ${seq}`));
  t.deepEqual([entries.length, new Set(entries).size], [800, 800]);
  t.true(client.read('HISTORY B.x LIMIT 400').length < 400);
});

test('the feed waits for a prepared transaction that may commit below its time', (t) => {
  const { cluster, client } = start();
  cluster.hold('A', 'B', 'COMMIT');
  t.is(client.ask('TRANSFER A.x B.x 1'), 'COMMIT OK');
  const reader = ledgerClient(cluster, 'C');
  t.deepEqual(reader.send('BEGIN READONLY', 'CHANGES'), ['OK']);
  cluster.release('A', 'B');
  t.is(JSON.parse(reader.later()[0].slice('CHANGES = '.length)).changes[1].entries.length, 2);
});

test('a cursor that this cluster never gave is refused', (t) => {
  const { client } = start();
  const { next } = client.read('CHANGES');
  t.deepEqual(client.read(`CHANGES AFTER ${next}`), { changes: [], next });
  t.regex(client.read(`CHANGES AFTER ${next.replace('A.1.1', 'A.1.2')}`), /^ERROR bad-cursor .*restored/);
  t.regex(client.read('CHANGES AFTER 17'), /^ERROR bad-cursor "17" is not a cursor/);
  t.regex(client.ask('BEGIN', 'CHANGES', 'COMMIT'), /^ERROR snapshot-only/);
});

test('a commit comes once while the store has it, and a later record is still unsynced', (t) => {
  const { cluster, client } = start();
  const node = cluster.nodes.get('A');
  const { next } = client.read('CHANGES');
  cluster.setSyncing('A', false);
  client.send('TRANSFER A.x B.x 1');
  const [records, { position }] = [node.unsynced.splice(0), node];
  cluster.hold('B', 'C', 'PREPARE');
  ledgerClient(cluster, 'B').send('BEGIN', 'GET A.r', 'PUT C.r v', 'COMMIT');
  node.engine.durable(position);
  for (const record of records) node.store.take(record);
  node.engine.checkpointed(position);
  const [{ entries }] = ledgerClient(cluster).read(`CHANGES AFTER ${next}`).changes;
  t.deepEqual(
    entries.map(({ account }) => account),
    ['A.x', 'B.x'],
  );
});
