import { BranchNames } from '../../../dist/protocol/data/names.js';
import { formatPeerMessage, parsePeerMessage } from '../../../dist/protocol/peers/peer-lines.js';
import { Branch } from '../../../dist/workers/engine/branch.js';
import { SmallStore } from '../../simulation/world/small-store.js';

/**
 * Real engines with nothing around them, for tests that tell one story step by step.
 * After each call, all that can happen has: only what a test holds back stays undone.
 */
export class BareCluster {
  /** Every message between two branches, as `A>B PREPARE`. */
  messages = [];
  /** The length of the longest of their lines. */
  longestLine = 0;
  nodes = new Map();
  #options;
  #links = new Map();
  #held = new Map();
  #time = 1_000_000_000;

  constructor({ branches = ['A', 'B', 'C', 'D', 'E'], linked = true, ...options } = {}) {
    this.branches = branches;
    this.#options = options;
    for (const name of branches) {
      this.nodes.set(name, { name, store: new SmallStore(), epoch: 0, skew: 0, syncs: 0, syncing: true });
      this.#boot(name);
    }
    if (linked) for (const name of branches) this.#linkAll(name);
  }

  connect(branch, caller) {
    const client = { unread: [], closed: false, blocked: false };
    const input = this.nodes.get(branch).engine.connect(
      {
        write: (line) => client.unread.push(line),
        close: () => (client.closed = true),
        get blocked() {
          return client.blocked;
        },
      },
      caller,
    );
    const after =
      (action) =>
      (...args) => {
        action(...args);
        this.#run();
        return client.unread.splice(0);
      };
    /** Each of these returns the lines that have come since the last. */
    return Object.assign(client, {
      input,
      send: after((...lines) => lines.flat().forEach((line) => input.receive(line))),
      end: after(() => input.end()),
      revoke: after(() => input.revoke()),
      resume: after(() => input.resume()),
    });
  }

  /** Commits one transaction, and throws if that fails. */
  commit(...commands) {
    const replies = this.connect(this.branches[0]).send('BEGIN', commands.flat(), 'COMMIT');
    if (replies.at(-1) !== 'COMMIT OK') throw new Error(`expected a commit, got ${replies.slice(-3)}`);
    return replies.slice(1, -1);
  }

  status(branch) {
    return this.nodes.get(branch).engine.status();
  }

  /** How many of `messages` are of that type. */
  count(type) {
    return this.messages.filter((message) => message.endsWith(` ${type}`)).length;
  }

  /** The names of the counts that are not zero, on any branch. */
  leftovers() {
    const counts = ['open', 'participating', 'snapshots', 'decisions', 'lockCount'];
    return this.branches.flatMap((name) =>
      counts.filter((count) => this.status(name)[count] > 0).map((count) => `${name} ${count}`),
    );
  }

  tick(count = 1) {
    for (let index = 0; index < count; index++) {
      for (const { engine } of this.nodes.values()) engine.tick();
      this.#run();
    }
  }

  /** Stops a link's delivery when a message of that type is next. */
  hold(from, to, type) {
    this.#held.set(`${from}>${to}`, type);
  }

  release(from, to) {
    this.#held.delete(`${from}>${to}`);
    this.#run();
  }

  /** While off, nothing that the branch logs becomes durable. */
  setSyncing(branch, syncing) {
    this.nodes.get(branch).syncing = syncing;
    this.#run();
  }

  cut(left, right) {
    for (const [from, to] of bothWays(left, right)) {
      this.#held.delete(`${from}>${to}`);
      if (this.#links.delete(`${from}>${to}`)) this.nodes.get(from).engine.linkDown(to);
    }
    this.#run();
  }

  link(left, right) {
    for (const [from, to] of bothWays(left, right)) this.#links.set(`${from}>${to}`, []);
    for (const [from, to] of bothWays(left, right)) this.nodes.get(from).engine.linkUp(to);
    this.#run();
  }

  /** Restarts a branch from what it had synced. Its clients hear nothing more. */
  crash(branch, { relink = true } = {}) {
    this.#boot(branch);
    for (const peer of this.branches) {
      this.#links.delete(`${branch}>${peer}`);
      for (const [from, to] of bothWays(branch, peer)) this.#held.delete(`${from}>${to}`);
      if (this.#links.delete(`${peer}>${branch}`)) this.nodes.get(peer).engine.linkDown(branch);
    }
    this.#run();
    if (relink) this.#linkAll(branch);
  }

  #linkAll(branch) {
    for (const peer of this.branches) {
      if (peer !== branch && !this.#links.has(`${branch}>${peer}`)) this.link(branch, peer);
    }
  }

  #boot(name) {
    const { policy = 'wound-wait', idleSeconds = 0, exclusive = true, observer, onSend } = this.#options;
    const node = Object.assign(this.nodes.get(name), { unsynced: [], position: 0, syncing: true });
    node.log = {
      exclusive,
      append: (record) => (node.unsynced.push(record), ++node.position),
      requestSync: () => node.syncs++,
    };
    node.engine = new Branch({
      name,
      branches: (node.branches = new BranchNames(this.branches)),
      policy,
      idleSeconds,
      log: node.log,
      store: node.store,
      recovered: node.store.recovered(++node.epoch),
      observer: observer?.(name),
      takesLargeReplies: () => node.full !== true,
      now: () => ++this.#time + node.skew,
      send: (peer, message) => {
        onSend?.(message);
        this.#links.get(`${name}>${peer}`).push(formatPeerMessage(message));
      },
    });
  }

  #run() {
    for (let busy = true; busy;) {
      busy = false;
      for (const { engine } of this.nodes.values()) engine.endTurn();
      for (const node of this.nodes.values()) busy = this.#sync(node) || busy;
      for (const [link, lines] of this.#links) busy = this.#deliver(link, lines) || busy;
    }
  }

  #sync(node) {
    if (!node.syncing || node.unsynced.length === 0) return false;
    const { position } = node;
    const records = node.unsynced.splice(0);
    node.engine.durable(position);
    for (const record of records) node.store.take(record);
    node.engine.checkpointed(position);
    return true;
  }

  #deliver(link, lines) {
    const [from, to] = link.split('>');
    let count = 0;
    for (; count < lines.length; count++) {
      const message = parsePeerMessage(lines[count]);
      if (this.#held.get(link) === message.type) break;
      this.longestLine = Math.max(this.longestLine, lines[count].length);
      this.messages.push(`${link} ${message.type}`);
      this.nodes.get(to).engine.receive(from, message);
    }
    return lines.splice(0, count).length > 0;
  }
}

function bothWays(left, right) {
  return [
    [left, right],
    [right, left],
  ];
}
