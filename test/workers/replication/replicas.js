// The replicas of one branch inside the test's own process, with the test in place of the engine.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { makeConfig } from '../../../dist/protocol/config.js';
import { EtcdReplica } from '../../../dist/workers/replication/replica.js';
import { until } from '../../support/until.js';
import { etcdFor } from './etcd.js';

export const MIB = 1024 * 1024;

let transactions = 0;

/** A commit that sets records, given as `{ name: text }`. */
export function putting(values) {
  const writes = Object.entries(values).map(([name, value]) => ({
    key: `r:${name}`,
    value,
    amount: 0n,
    seq: 0,
    part: 0,
  }));
  return { type: 'commit', txn: `A.1.${++transactions}`, time: transactions, writes, participants: [] };
}

/** Nothing is started yet. `settings` override those for etcd. */
export function replicasFor(t, etcd, { count = 3, firstPort = 1, ...settings } = {}) {
  const replicas = new Replicas(etcd, count, firstPort, settings);
  t.teardown(() => replicas.close());
  return replicas;
}

/** An etcd with a user who may use only the prefix `bank`, and replicas that log in as that user. */
export async function behindLogin(t, { flags = [], tls, enabled = true, ...settings } = {}) {
  const etcd = await etcdFor(t, { flags: ['--bcrypt-cost', '4', ...flags], tls });
  const { client } = etcd;
  const role = await client.role('bank').create();
  await role.grant({ permission: 'Readwrite', range: client.range({ prefix: 'bank/' }) });
  await (await client.user('teller').create('hush')).addRole('bank');
  await (await client.user('root').create('root')).addRole('root');
  if (enabled) await client.auth.authEnable();
  const login = { username: 'teller', password: 'hush' };
  return { etcd, replicas: replicasFor(t, etcd, { count: 1, prefix: 'bank', login, ...settings }) };
}

/** A term of office, as an engine would use it. */
class Office {
  over = false;
  durable = 0;
  syncs = 0;
  #wake = [];

  constructor(number, storage) {
    this.number = number;
    this.storage = storage;
    const nothing = () => undefined;
    storage.listen({
      durable: (position) => this.#change({ durable: position }),
      synced: () => this.syncs++,
      checkpointed: nothing,
      failed: nothing,
    });
  }

  /** Gives true once the records are durable, or false if the term ends first. */
  async append(...records) {
    const position = records.map((record) => this.storage.log.append(record)).at(-1);
    this.storage.log.requestSync();
    this.storage.flush();
    while (this.durable < position && !this.over) await new Promise((resolve) => this.#wake.push(resolve));
    return this.durable >= position;
  }

  read(name) {
    return this.storage.store.get(`r:${name}`)?.value;
  }

  end() {
    this.#change({ over: true });
  }

  #change(fields) {
    Object.assign(this, fields);
    for (const wake of this.#wake.splice(0)) wake();
  }
}

class Replicas {
  #root = mkdtempSync(join(tmpdir(), 'branchline-'));
  #members = new Map();
  /** A test may put a stream of its own in the way of a checkpoint. */
  intercept = (stream) => stream;

  constructor(etcd, count, firstPort, settings) {
    this.etcd = etcd;
    this.numbers = Array.from({ length: count }, (_, index) => index + 1);
    // Nothing listens or dials here: the addresses only tell the replicas apart.
    this.config = makeConfig(this.numbers.map((n) => ['A', { host: '127.0.0.1', port: firstPort + n }]));
    this.settings = { urls: etcd.urls, prefix: randomUUID(), quotaBytes: 2048 * MIB, ...settings };
  }

  folder(number) {
    return join(this.#root, String(number));
  }

  /** Gives `{ replica, logs, office, failure }`. The last is a promise of the message that stopped it. */
  start(number, settings = {}) {
    const member = { logs: [] };
    const log = (message) => member.logs.push(message);
    member.failure = new Promise((resolve) => {
      member.replica = new EtcdReplica({
        config: this.config,
        branch: 'A',
        replica: number,
        folder: this.folder(number),
        etcd: { ...this.settings, ...settings },
        logger: { info: log, warn: log },
        dial: (other) => this.#dial(other),
        listener: {
          elected: (storage) => (member.office = new Office(number, storage)),
          deposed: () => member.office.end(),
          failed: (error) => resolve(error.message),
        },
      });
    });
    this.#members.set(number, member);
    return member;
  }

  /** Starts them all, and gives the first term. */
  startAll() {
    for (const number of this.numbers) this.start(number);
    return this.leader();
  }

  member(number) {
    return this.#members.get(number);
  }

  others(number) {
    return this.numbers.filter((other) => other !== number);
  }

  async stop(number) {
    const member = this.member(number);
    this.#members.delete(number);
    member.office?.end();
    await member.replica.close();
  }

  wipe(number) {
    rmSync(this.folder(number), { recursive: true });
  }

  /** The `Office` of a replica that leads, and is not the one given. */
  leader(except) {
    const leads = ({ replica, office }) => replica.leading && office !== except;
    return this.until(() => [...this.#members.values()].find(leads)?.office, 'a leader');
  }

  /** Appends through whichever replica leads, trying again if its term ends: a busy machine may end one. */
  async append(...records) {
    while (!(await (await this.leader()).append(...records)));
  }

  /** Resolves once this replica has logged such a line. */
  logged(number, pattern) {
    return this.until(() => this.member(number).logs.find((line) => pattern.test(line)), String(pattern));
  }

  until(check, what) {
    return until(check, what).catch((cause) => {
      const logs = [...this.#members].map(([number, { logs }]) => `${number}: ${logs.join(' | ')}`);
      throw new Error(`${cause.message}\n${logs.join('\n')}`, { cause });
    });
  }

  key(name) {
    return `${this.settings.prefix}/a/${name}`;
  }

  /** One of the branch's state keys in etcd. */
  state(name) {
    return this.etcd.client.get(this.key(`state/${name}`)).json();
  }

  /** The keys of the log's entries in etcd. */
  parts() {
    return this.etcd.client.getAll().prefix(this.key('log/')).keys();
  }

  async close() {
    await Promise.all([...this.#members.keys()].map((number) => this.stop(number)));
    rmSync(this.#root, { recursive: true, force: true });
  }

  async #dial(number) {
    if (!this.#members.has(number)) throw new Error('it is down');
    const { replica } = this.member(number);
    const server = createServer((socket) => {
      server.close();
      replica.serve(socket);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const socket = connect(server.address().port, '127.0.0.1');
    // A socket that is destroyed sooner would leave the server listening, and the test's process alive.
    await once(socket, 'connect');
    return this.intercept(socket);
  }
}
