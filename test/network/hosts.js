import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { findProgram } from '../support/needs.js';

const IP = findProgram('ip');

export function canMakeNamespaces() {
  const probe = `branchline-${process.pid}-probe`;
  if (IP === undefined || spawnSync(IP, ['netns', 'add', probe]).status !== 0) return false;
  return spawnSync(IP, ['netns', 'delete', probe]).status === 0;
}

/**
 * Hosts in network namespaces of their own, wired to a bridge in one more. Nothing joins them to the
 * machine's own network, so their addresses mean nothing outside.
 */
export class Hosts {
  #names;
  #children = new Set();

  constructor(names) {
    this.#names = names;
    process.once('exit', () => this.remove());
    const batch = (namespace, lines) =>
      execFileSync(IP, [...(namespace ? ['-n', this.#namespace(namespace)] : []), '-batch', '-'], {
        input: lines.join('\n'),
      });
    batch(
      undefined,
      ['switch', ...names].map((name) => `netns add ${this.#namespace(name)}`),
    );
    batch('switch', [
      ...['main', 'island'].map((bridge) => `link add name ${bridge} up type bridge`),
      ...names.flatMap((name) => [
        `link add name to-${name} type veth peer name eth0 netns ${this.#namespace(name)}`,
        `link set dev to-${name} master main up`,
      ]),
    ]);
    for (const name of names) {
      batch(name, [
        `address add ${this.address(name)}/24 dev eth0`,
        'link set dev eth0 up',
        'link set dev lo up',
      ]);
    }
  }

  address(name) {
    return `192.0.2.${this.#names.indexOf(name) + 1}`;
  }

  /** Cuts these hosts off from the others. Packets across the cut just vanish. */
  partition(names) {
    this.#plug(names, 'island');
  }

  heal() {
    this.#plug(this.#names, 'main');
  }

  /** Starts Node.js on a host. `output` fills as it runs, and `ended` gives it with the exit code. */
  start(name, args) {
    const child = spawn(IP, ['netns', 'exec', this.#namespace(name), process.execPath, ...args]);
    this.#children.add(child);
    const output = { stdout: '', stderr: '' };
    for (const stream of ['stdout', 'stderr']) child[stream].on('data', (text) => (output[stream] += text));
    const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
    return { input: child.stdin.on('error', () => undefined), output, ended };
  }

  run(name, args, text = '') {
    const { input, ended } = this.start(name, args);
    input.end(text);
    return ended;
  }

  remove() {
    for (const child of this.#children) child.kill('SIGKILL');
    for (const name of ['switch', ...this.#names]) spawnSync(IP, ['netns', 'delete', this.#namespace(name)]);
  }

  #plug(names, bridge) {
    for (const name of names) {
      execFileSync(IP, [
        '-n',
        this.#namespace('switch'),
        'link',
        'set',
        'dev',
        `to-${name}`,
        'master',
        bridge,
      ]);
    }
  }

  #namespace(name) {
    return `branchline-${process.pid}-${name}`;
  }
}
