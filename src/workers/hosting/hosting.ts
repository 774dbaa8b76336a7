import type { Address } from '../../protocol/config.js';
import type { Settings } from '../branch/settings.js';
import type { HttpServer } from '../console/http-server.js';
import type { MountApi } from '../console/ledger-api.js';
import type { LogSink } from '../runtime/logger.js';
import type { Directory } from './directory.js';

/** Where the branches of a process send what they have to say. */
export interface HostingOutput {
  readonly log: LogSink;
  /** Resolves once the text has been taken. */
  readonly print: (text: string) => Promise<void>;
  /** A branch has halted, and all should be stopped. */
  readonly failed: (error: Error) => void;
}

/** The branches that one process runs: all of them, or some. */
export interface Hosting {
  readonly directory: Directory;
  /** Call `stop` even if this fails. */
  start(): Promise<void>;
  /** Takes settings whose files have changed. */
  update(settings: Settings): void;
  stop(): Promise<void>;
}

export interface Running {
  readonly addresses: Readonly<Record<string, Address>>;
  readonly consoleUrl: string | undefined;
  update(settings: Settings): void;
  stop(): Promise<void>;
}

export interface ConsoleOptions {
  /** Without it, the console shows the cluster's activity but not its ledger. */
  readonly mountApi: MountApi | undefined;
  readonly demo?: boolean;
}

/** Starts the branches, then the HTTP server if there is to be one. A failure leaves nothing running. */
export async function run(
  hosting: Hosting,
  settings: Settings,
  log: LogSink,
  options: ConsoleOptions,
): Promise<Running> {
  try {
    await hosting.start();
    const http = settings.http && (await startHttp(hosting, settings, settings.http, log, options));
    let stopped: Promise<void> | undefined;
    const stop = async (): Promise<void> => {
      await http?.close();
      await hosting.stop();
    };
    return {
      addresses: hosting.directory.addresses,
      consoleUrl: http?.url,
      update(changed) {
        hosting.update(changed);
        http?.update(changed.access);
      },
      stop: () => (stopped ??= stop()),
    };
  } catch (error) {
    await hosting.stop();
    throw error;
  }
}

async function startHttp(
  { directory }: Hosting,
  { access }: Settings,
  address: Address,
  log: LogSink,
  { mountApi, demo = false }: ConsoleOptions,
): Promise<HttpServer> {
  const { startHttpServer } = await import('../console/http-server.js');
  const { LedgerApi } = await import('../console/ledger-api.js');
  return startHttpServer({
    ...address,
    get members() {
      return directory.members;
    },
    ask: (member, question) => directory.ask(member, question),
    connect: (member) => directory.connect(member),
    hostNames: [...directory.serving.values()].map(({ host }) => host),
    ...access,
    demo,
    api: mountApi && new LedgerApi(mountApi, () => directory.clientOptions, log),
    onError: (error) => log('error', `HTTP: ${error.message}`),
  });
}
