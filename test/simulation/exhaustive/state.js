import { isFailure } from '../checker/attempt.js';
import { Past } from './past.js';

/** A whole small cluster at one moment, as plain values. A step makes a new state from a copy. */
export class State {
  /** By thread, whose name is the letters of its branches. */
  pasts = {};
  /** What is on its way between threads, as inputs for the receiver: `channels.AB` goes from A to B. */
  channels = {};
  /** By name: `{ at, lines, pipelined, sent, replies, start, end, follows }`. */
  clients = {};
  faultsLeft = 0;
  /** How this state was first reached. */
  previous;
  step;
  depth = 0;

  static first({ branches, threads, policy, skews }) {
    const state = new State();
    for (const thread of threads) {
      state.pasts[thread] = Past.first([...thread], { branches, policy, skews });
      const peers = branches.filter((peer) => !thread.includes(peer));
      for (const name of thread) for (const peer of peers) state.channels[peer + name] = [];
    }
    return state;
  }

  /** Equal for two states if, and only if, they hold the same pasts, messages and client histories. */
  get key() {
    let key = `${this.faultsLeft}`;
    for (const past of Object.values(this.pasts)) key += ` ${past.id}`;
    for (const inputs of Object.values(this.channels)) key += `|${inputs}`;
    for (const { sent, replies, end, follows } of Object.values(this.clients)) {
      key += `|${sent} ${replies} ${end > 0} ${follows}`;
    }
    return key;
  }

  get path() {
    return this.previous === undefined ? [] : [...this.previous.path, this.step];
  }

  /** Each thing that can happen next, faults aside. A step is a list: a verb and its arguments. */
  steps() {
    const steps = [];
    for (const [channel, inputs] of Object.entries(this.channels)) {
      if (inputs.length > 0) steps.push(['deliver', channel, inputs[0]]);
    }
    for (const [name, { wantsSync }] of Object.entries(this.pasts)) if (wantsSync) steps.push(['sync', name]);
    for (const [name, { sent, replies, end }] of Object.entries(this.clients)) {
      if (end === undefined && sent === replies.length) steps.push(['send', name]);
    }
    if (steps.length > 0) return steps;
    // A record that nobody waits for rides on the next sync, or else is synced last, as by a tick.
    const lingering = Object.keys(this.pasts).find(
      (name) => this.pasts[name].synced < this.pasts[name].appended,
    );
    return lingering === undefined ? [] : [['sync', lingering]];
  }

  /** A crash of any thread, with any tail of its unsynced records lost, or a break of any link between two. */
  faults() {
    if (this.faultsLeft === 0) return [];
    const crashes = Object.entries(this.pasts).flatMap(([name, { synced, appended }]) =>
      Array.from({ length: appended - synced + 1 }, (_, survivors) => ['crash', name, survivors]),
    );
    const links = Object.keys(this.channels).filter(([from, to]) => from < to);
    return [...crashes, ...links.map((link) => ['break', link])];
  }

  after(step) {
    const next = new State();
    next.pasts = { ...this.pasts };
    next.channels = { ...this.channels };
    next.clients = { ...this.clients };
    next.faultsLeft = this.faultsLeft;
    next.previous = this;
    next.step = step;
    next.depth = this.depth + 1;
    try {
      next.#take(step);
    } catch (error) {
      throw Object.assign(error, { path: next.path });
    }
    return next;
  }

  #take([verb, who, detail]) {
    switch (verb) {
      case 'deliver':
        this.channels[who] = this.channels[who].slice(1);
        return this.#feed(who[1], detail);
      case 'sync':
      case 'tick':
        return this.#enter(who, this.pasts[who].after(verb));
      case 'send':
        return this.#send(who);
      case 'crash':
        return this.#crash(who, detail);
      case 'break':
        this.faultsLeft--;
        this.#cut(who[0], who[1]);
        return this.#cut(who[1], who[0]);
    }
  }

  #feed(name, input) {
    const thread = Object.keys(this.pasts).find((each) => each.includes(name));
    this.#enter(thread, this.pasts[thread].after(`${name} ${input}`));
  }

  #enter(thread, past) {
    this.pasts[thread] = past;
    for (const [name, to, line] of past.outputs) {
      if (to in this.clients) this.#reply(to, line);
      else if (!this.#hasYetToHear(name, to))
        this.channels[name + to] = [...this.channels[name + to], `from ${name} ${line}`];
    }
  }

  #send(name) {
    const client = { ...this.clients[name] };
    const lines = client.lines.slice(client.sent, client.pipelined ? undefined : client.sent + 1);
    if (client.sent === 0) {
      client.start = this.depth;
      client.follows = Object.keys(this.clients).filter((other) => this.clients[other].end !== undefined);
    }
    client.sent += lines.length;
    this.clients[name] = client;
    this.#feed(client.at, `client ${name} ${lines.join('; ')}`);
  }

  #reply(name, reply) {
    const client = { ...this.clients[name], replies: [...this.clients[name].replies, reply] };
    if (isFailure(reply) || client.replies.length === client.lines.length) client.end ??= this.depth;
    this.clients[name] = client;
  }

  /** All in flight is lost. A crash after some of it arrived is another state's step. */
  #crash(thread, survivors) {
    this.faultsLeft--;
    for (const [name, peer] of Object.keys(this.channels).filter(([from]) => thread.includes(from))) {
      this.#cut(name, peer);
      this.channels[peer + name] = [];
    }
    this.#enter(thread, this.pasts[thread].restart(this.pasts[thread].synced + survivors));
    for (const [each, client] of Object.entries(this.clients)) {
      if (thread.includes(client.at) && client.sent > 0)
        this.clients[each] = { ...client, end: client.end ?? this.depth };
    }
  }

  #cut(from, to) {
    this.channels[from + to] = [`relink ${from}`];
  }

  /** What a branch sends on a link that it does not yet know to be broken goes nowhere. */
  #hasYetToHear(name, peer) {
    return this.channels[peer + name][0] === `relink ${peer}`;
  }
}
