import type { Duplex } from 'node:stream';
import { type Address, formatAddress, makeConfig } from '../../protocol/config.js';
import { codeOf, messageOf } from '../../protocol/thrown.js';
import { BranchServer } from '../branch/branch-server.js';
import { inspectStorages } from '../branch/open-storages.js';
import type { Settings } from '../branch/settings.js';
import type { Member } from '../console/members.js';
import type { Answer, Question } from '../monitor/questions.js';
import { loggerFor } from '../runtime/logger.js';
import { TurnLoop } from '../runtime/turn-loop.js';
import type { Access } from '../transport/access.js';
import { type Channel, SocketChannel } from '../transport/channel.js';
import { dial, isAbsence, openSocket } from '../transport/dial.js';
import type { Route } from '../transport/route.js';
import { SideConnection } from '../transport/side-connection.js';
import type { Hosting, HostingOutput } from './hosting.js';

interface Neighbour extends Member {
  readonly side: SideConnection<Question, Answer>;
}

/** `--branch`: one branch on the main thread, which reaches the others by TCP. */
export class BranchProcess implements Hosting {
  readonly addresses = new Map<string, Address>();
  readonly members: readonly Neighbour[];
  readonly #own: Member;
  #settings: Settings;
  readonly #server: BranchServer;

  constructor(name: string, replica: number, settings: Settings, { log, print, failed }: HostingOutput) {
    this.#own = { branch: name, replica, local: true };
    this.#settings = settings;
    this.members = [...makeConfig(settings.lines).addresses].flatMap(([branch, addresses]) =>
      addresses.map((_address, index) => ({
        branch,
        replica: index + 1,
        local: branch === name && index + 1 === replica,
        side: new SideConnection(() =>
          dial(this.#addressOf({ branch, replica: index + 1 }), this.#settings.access, 'ask'),
        ),
      })),
    );
    this.#server = new BranchServer({
      name,
      replica,
      settings,
      mode: 'process',
      loop: new TurnLoop(),
      routes: this.members.filter(({ branch }) => branch !== name).map((peer) => this.#routeTo(peer)),
      logger: loggerFor(log, name),
      print,
      failed: (error) => failed(new Error(`branch ${name} stopped: ${error.message}`)),
    });
  }

  async start(): Promise<void> {
    try {
      const [storage] = (await inspectStorages([this.#own.branch], this.#settings, 'process')).open();
      await this.#server.start(storage);
    } catch (cause) {
      throw new Error(`branch ${this.#own.branch} cannot start: ${messageOf(cause)}`, { cause });
    }
    this.addresses.set(this.#own.branch, this.#addressOf(this.#own));
  }

  update(settings: Settings): void {
    this.#settings = settings;
    this.#server.update(settings);
  }

  async ask(member: Member, question: Question): Promise<Answer> {
    return member.local ? this.#server.monitor.answer(question) : this.#find(member).side.ask(question);
  }

  connect(member: Member): Promise<Duplex> {
    return openSocket(this.#addressOf(member), this.#settings.access.tls);
  }

  async stop(): Promise<void> {
    for (const { side } of this.members) side.close();
    await this.#server.drain();
    await this.#server.stop();
  }

  #find({ branch, replica }: Member): Neighbour {
    const found = this.members.find((other) => other.branch === branch && other.replica === replica);
    if (found === undefined) throw new Error(`the config has no line for replica ${replica} of ${branch}`);
    return found;
  }

  #addressOf({ branch, replica }: Omit<Member, 'local'>): Address {
    return makeConfig(this.#settings.lines).addresses.get(branch)?.[replica - 1] as Address;
  }

  #routeTo(peer: Member): Route {
    return {
      peer: peer.branch,
      open: (signal) => openChannel(this.#addressOf(peer), this.#settings.access, signal),
    };
  }
}

async function openChannel(
  address: Address,
  access: Access,
  signal: AbortSignal,
): Promise<Channel | undefined> {
  try {
    return new SocketChannel(await dial(address, access, 'link', signal));
  } catch (cause) {
    if (isAbsence(cause)) return undefined;
    const wrongProtocol = codeOf(cause) === 'ERR_SSL_WRONG_VERSION_NUMBER';
    const reason = wrongProtocol
      ? 'it does not speak TLS; use TLS on every branch or none'
      : messageOf(cause);
    throw new Error(`${formatAddress(address)}: ${reason}`, { cause });
  }
}
