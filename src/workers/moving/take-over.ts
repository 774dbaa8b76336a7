import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { type Address, type Config, formatAddress, isSameAddress, seenAt } from '../../protocol/config.js';
import type { BranchStatus } from '../../protocol/language/status.js';
import { type MoveAnswer, type MoveStep, takeOver } from '../../protocol/peers/move.js';
import { PEER_PROTOCOL_VERSION } from '../../protocol/peers/peer-lines.js';
import { describeSystemError } from '../../protocol/thrown.js';
import type { LogSink } from '../runtime/logger.js';
import { within } from '../runtime/within.js';
import { checkFolderAgainstConfig } from '../storage/config-check.js';
import { dataFile } from '../storage/data-files.js';
import type { Access } from '../transport/access.js';
import { dial, isAbsence } from '../transport/dial.js';
import { Listener } from '../transport/listener.js';
import { SideConnection } from '../transport/side-connection.js';
import { Arrival, hasArrived } from './arrival.js';
import { type MoveRequest, type PackedAnswer, unpack } from './move-lines.js';
import { elsewhereFile, readWhereabouts } from './whereabouts.js';

/** The donor's first step is a checkpoint. */
const PATIENCE_MILLISECONDS = 60_000;
const CONFIRM_MILLISECONDS = 200;
const PROGRESS_MILLISECONDS = 5000;

export interface TakeOverOptions {
  readonly config: Config;
  readonly folder: string;
  readonly access: Access;
  readonly policy: string;
  readonly archives: boolean;
  /** The server to ask where the branches are, in place of those in the config. */
  readonly from: Address | undefined;
  readonly log: LogSink;
  /** Interrupts the copying. */
  readonly stopping: AbortSignal;
}

/** Brings the data of these branches into the folder, unless it is there. They stop serving together, at the end. */
export async function takeOverBranches(branches: readonly string[], options: TakeOverOptions): Promise<void> {
  const { config, folder, log } = options;
  checkFolderAgainstConfig(folder, config.branches.all);
  const takers: Taker[] = [];
  try {
    for (const branch of branches) {
      if (readWhereabouts(elsewhereFile(folder, branch))?.move !== undefined)
        throw new Error(
          `${branch} has moved away from ${folder}, which never serves it again; give --data an empty folder`,
        );
      if (!existsSync(dataFile(folder, branch))) takers.push(new Taker(branch, branches, options));
      else if (hasArrived(folder, branch, addressesIn(config)[branch] as Address))
        log('info', 'its data is here, so there is nothing to take over', branch);
      else
        throw new Error(
          `${folder} holds data of ${branch} that no move to this address has brought; give --data an empty folder, or leave --take-over out if that data is the true one`,
        );
    }
    await Promise.all(takers.map((taker) => taker.explained(() => taker.prepare())));
    for (let moving = takers; moving.length > 0; moving = moving.filter(({ hasArrived }) => !hasArrived)) {
      // A failure waits for the others, which may be at their commit.
      const stages = moving.map((taker) => taker.explained(() => taker.advance()));
      await Promise.allSettled(stages);
      await Promise.all(stages);
    }
  } finally {
    for (const taker of takers) taker.close();
  }
}

class Taker {
  hasArrived = false;
  readonly #branch: string;
  readonly #taken: readonly string[];
  readonly #options: TakeOverOptions;
  readonly #to: Address;
  readonly #arrival: Arrival;
  readonly #steps: ReturnType<typeof takeOver>;
  readonly #donor: SideConnection<MoveRequest, PackedAnswer>;
  /** Shows that the branch will be able to listen here, and keeps a second taker out. */
  readonly #port = new Listener(undefined, (socket) => socket.destroy());
  #reportedAt = performance.now();

  constructor(branch: string, taken: readonly string[], options: TakeOverOptions) {
    this.#branch = branch;
    this.#taken = taken;
    this.#options = options;
    this.#to = addressesIn(options.config)[branch] as Address;
    this.#arrival = new Arrival(options.folder, branch, this.#to);
    this.#steps = takeOver(this.#arrival, randomUUID());
    const call = (): ReturnType<typeof dial> => dial(this.#arrival.from as Address, options.access, 'move');
    this.#donor = new SideConnection(call, PATIENCE_MILLISECONDS);
  }

  async prepare(): Promise<void> {
    await this.#port.open(this.#to);
    const from = await locate(this.#branch, this.#arrival, this.#options);
    this.#arrival.from = from;
    this.#options.log('info', `taking it over from ${formatAddress(from)}`, this.#branch);
  }

  /** Goes on until the other branches must be waited for, or to the end. */
  async advance(): Promise<void> {
    let next = this.#steps.next();
    while (next.done !== true) {
      if (next.value === 'together') return;
      next = this.#steps.next(await this.#ask(next.value));
    }
    this.hasArrived = true;
    // If this is lost, the donor only keeps its port open for longer.
    await within(
      CONFIRM_MILLISECONDS,
      this.#ask({ step: 'done', token: next.value }).catch(() => undefined),
    );
    this.#options.log('info', 'it has moved here', this.#branch);
  }

  async explained(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (cause) {
      const { from } = this.#arrival;
      const place = from === undefined ? '' : ` from ${formatAddress(from)}`;
      const remedy = 'nothing is lost, and the same command finishes the move';
      throw new Error(`cannot take ${this.#branch} over${place}: ${describeSystemError(cause)}; ${remedy}`, {
        cause,
      });
    }
  }

  close(): void {
    this.#port.close();
    this.#donor.close();
    this.#arrival.close();
  }

  async #ask(step: MoveStep): Promise<MoveAnswer> {
    const { config, policy, archives, log, stopping } = this.#options;
    if (stopping.aborted && step.step !== 'commit' && step.step !== 'done')
      throw new Error('it was interrupted');
    const intent = {
      version: PEER_PROTOCOL_VERSION,
      branch: this.#branch,
      to: this.#to,
      addresses: addressesIn(config),
      taken: this.#taken,
      policy,
      archives,
    };
    const answer = unpack(await this.#donor.ask({ ...intent, ...step }));
    if (typeof answer === 'object' && performance.now() > this.#reportedAt + PROGRESS_MILLISECONDS) {
      this.#reportedAt = performance.now();
      log('info', `${Math.ceil(answer.left / 2 ** 20)} MiB of its ${step.step} left to copy`, this.#branch);
    }
    return answer;
  }
}

function addressesIn({ addresses }: Config): Record<string, Address> {
  return Object.fromEntries([...addresses].map(([name, [first]]) => [name, first as Address]));
}

/** The config has only the branch's new address. An earlier attempt knows its present one, or else the other servers do. */
async function locate(
  branch: string,
  { earlier, vote }: Arrival,
  { config, access, from }: TakeOverOptions,
): Promise<Address> {
  const to = addressesIn(config)[branch] as Address;
  const others = [...config.addresses].flatMap(([name, addresses]) => (name === branch ? [] : addresses));
  const ask = async (server: Address): Promise<Address> => {
    const side = new SideConnection<object, BranchStatus>(() => dial(server, access, 'ask'));
    const status = await side.ask({ about: 'status' }).finally(() => side.close());
    const known = status.addresses?.[branch];
    // A donor that has given the branch away runs no engine, but still knows its decision.
    if (status.branch === branch && (status.engine !== null || vote !== undefined)) return server;
    if (known && status.engine?.links[branch] && !isSameAddress(to, known)) return seenAt(server.host, known);
    throw Object.assign(new Error(), { code: 'ECONNREFUSED' });
  };
  const askAll = (): Promise<Address> => Promise.any((from === undefined ? others : [from]).map(ask));
  return (earlier ? ask(earlier.from).catch(askAll) : askAll()).catch((failure: unknown) => {
    const advice = 'see that it runs, or give --from the address that it has now';
    throw (
      ((failure as AggregateError).errors as Error[]).find((error) => !isAbsence(error)) ??
      new Error(`no server that was asked is linked to it; ${advice}`)
    );
  });
}
