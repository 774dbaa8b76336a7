import { messageOf } from '../../protocol/thrown.js';
import type { LogSink } from '../runtime/logger.js';
import { within } from '../runtime/within.js';
import { openLog } from './standard-streams.js';
import { once } from 'node:events';

export interface Service {
  stop(): Promise<void>;
}

const LAST_LOGS_MILLISECONDS = 1000;

/** Runs a service until a signal or a failure, and exits. Throws if it cannot start. */
export async function runService(
  start: (log: LogSink, failed: (error: unknown) => void, stopping: AbortSignal) => Promise<Service>,
): Promise<never> {
  const { sink: log, buffer } = openLog();
  let failure: unknown;
  const stopping = new AbortController();
  const requestStop = (): void => stopping.abort();
  const stopRequested = once(stopping.signal, 'abort');
  const failed = (error: unknown): void => {
    failure ??= error;
    requestStop();
  };
  onStopSignal(requestStop);

  const running = await start(log, failed, stopping.signal);
  await stopRequested;
  if (failure === undefined) log('info', 'stopping');
  await running.stop().catch(failed);
  if (failure !== undefined) log('error', messageOf(failure));
  await within(LAST_LOGS_MILLISECONDS, buffer.drained());
  // Output that nobody reads would keep the process alive.
  process.exit(failure === undefined ? 0 : 1);
}

/** After the first signal, a second has its usual effect. That is safe, as any crash is. */
function onStopSignal(stop: () => void): void {
  const listener = (): void => {
    process.off('SIGINT', listener).off('SIGTERM', listener);
    stop();
  };
  process.on('SIGINT', listener).on('SIGTERM', listener);
}

/** `branchline api`. */
export function runApi(start: (log: LogSink) => Promise<Service & { url: string }>): Promise<never> {
  return runService(async (log) => {
    const api = await start(log);
    log('info', `ready, with the HTTP API at ${api.url}`);
    return api;
  });
}
