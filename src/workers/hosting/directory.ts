import type { Duplex } from 'node:stream';
import { type Address, makeConfig } from '../../protocol/config.js';
import type { Settings } from '../branch/settings.js';
import type { ClientOptions } from '../console/ledger-api.js';
import type { Member, Reach } from '../console/members.js';
import type { Answer, Question } from '../monitor/questions.js';
import { describeMove, elsewhereFile, readWhereabouts } from '../moving/whereabouts.js';
import type { LogSink } from '../runtime/logger.js';
import { dial, openSocket } from '../transport/dial.js';
import { SideConnection } from '../transport/side-connection.js';

/** Where each branch of the cluster runs, as one process knows it, and how the console reaches it there. */
export class Directory implements Reach {
  /** The branches that this process serves. */
  readonly serving = new Map<string, Address>();
  settings: Settings;
  readonly #replica: number;
  readonly #askHere: (branch: string, question: Question) => Promise<Answer>;
  /** The console tells members apart by identity. */
  readonly #members = new Map<string, Member>();
  readonly #sides = new Map<Member, SideConnection<Question, Answer>>();

  constructor(
    settings: Settings,
    replica: number,
    askHere: (branch: string, question: Question) => Promise<Answer>,
  ) {
    this.settings = settings;
    this.#replica = replica;
    this.#askHere = askHere;
  }

  /** Of the branches served here, in the config's order. */
  get addresses(): Record<string, Address> {
    const order = this.settings.lines.map(([name]) => name);
    return Object.fromEntries([...this.serving].sort(([a], [b]) => order.indexOf(a) - order.indexOf(b)));
  }

  get members(): Member[] {
    return [...makeConfig(this.settings.lines).addresses].flatMap(([branch, addresses]) =>
      addresses.map((_address, index) => {
        const member = {
          branch,
          replica: index + 1,
          local: this.serving.has(branch) && index + 1 === this.#replica,
        };
        const key = JSON.stringify(member);
        if (!this.#members.has(key)) this.#members.set(key, member);
        return this.#members.get(key) as Member;
      }),
    );
  }

  get clientOptions(): ClientOptions {
    const addresses = new Map<string, Address[]>();
    for (const member of this.members)
      addresses.set(member.branch, [...(addresses.get(member.branch) ?? []), this.#addressOf(member)]);
    const { tls } = this.settings.access;
    return { addresses: Object.fromEntries(addresses), tls: tls && { ca: tls.ca } };
  }

  /**
   * Which of the wanted branches this process runs, or of all if none are named, and at what address.
   * One that has moved stays on the list until its taker is known to have heard the decision.
   */
  toRun(
    wanted: readonly string[] | undefined,
    log: LogSink,
    elsewhere: readonly string[] = [],
  ): Map<string, Address> {
    const { data, lines } = this.settings;
    const { addresses, branches } = makeConfig(lines);
    const gone: string[] = [];
    const names = (wanted ?? branches.all).filter((name) => {
      const noted = data === undefined ? undefined : readWhereabouts(elsewhereFile(data, name));
      const whereabouts = noted ?? (elsewhere.includes(name) ? {} : undefined);
      const { move } = whereabouts ?? {};
      if (whereabouts === undefined || (move === undefined && wanted !== undefined)) return true;
      gone.push(move ? describeMove(name, move) : `${name} runs in another process`);
      return move !== undefined && move.done !== true;
    });
    if (names.length === 0) throw new Error(`${gone.join(', and ')}, so ${data} has nothing left to serve`);
    for (const message of gone) log('info', `${message}, and is not served here`);
    return new Map(names.map((name) => [name, addresses.get(name)?.[this.#replica - 1] as Address]));
  }

  ask(member: Member, question: Question): Promise<Answer> {
    if (member.local) return this.#askHere(member.branch, question);
    const side =
      this.#sides.get(member) ??
      new SideConnection(() => dial(this.#addressOf(member), this.settings.access, 'ask'));
    this.#sides.set(member, side);
    return side.ask(question);
  }

  connect(member: Member): Promise<Duplex> {
    return openSocket(this.#addressOf(member), this.settings.access.tls);
  }

  close(): void {
    for (const side of this.#sides.values()) side.close();
  }

  #addressOf({ branch, replica, local }: Member): Address {
    const configured = makeConfig(this.settings.lines).addresses.get(branch)?.[replica - 1] as Address;
    return (local ? this.serving.get(branch) : undefined) ?? configured;
  }
}

export function describeBranches(names: readonly string[]): string {
  return `${names.length === 1 ? 'branch' : 'branches'} ${names.join(', ')}`;
}
