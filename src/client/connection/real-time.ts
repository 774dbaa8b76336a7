/**
 * The library's only timers and clock. The servers go on in real time while a test runner's timers are fake,
 * and those may have been put in place before this file loads. They replace the globals, the exports of
 * `node:timers`, and the methods on `scheduler`, but neither its prototype nor `process.uptime`.
 */
import * as timers from 'node:timers';
import { scheduler } from 'node:timers/promises';

export interface Timer {
  /** Cancels it. */
  close(): unknown;
  /** Starts it again, once it has fired. */
  refresh(): unknown;
  unref(): Timer;
}

const realScheduler = Object.getPrototypeOf(scheduler) as typeof scheduler;
const { setTimeout: timerAtLoad } = timers;

export function now(): number {
  return process.uptime() * 1000;
}

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return realScheduler.wait.call(scheduler, ms, { signal });
}

export function setImmediate(fire: () => void): void {
  void realScheduler.yield.call(scheduler).then(fire);
}

/** Node's own timer is much cheaper to cancel, and every call with a deadline cancels one. */
export const setTimeout: (fire: () => void, ms: number) => Timer = timersAreReal()
  ? timerAtLoad
  : sleepingTimer;

export function setInterval(fire: () => void, ms: number): Timer {
  const timer = setTimeout(() => {
    timer.refresh();
    fire();
  }, ms);
  return timer;
}

function timersAreReal(): boolean {
  const count = (): number => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
  const before = count();
  const probe = timerAtLoad(() => undefined, 1);
  const real = count() > before;
  timers.clearTimeout(probe);
  return real;
}

/** It keeps the process alive until it is closed, `unref` or not. */
function sleepingTimer(fire: () => void, ms: number): Timer {
  const stop = new AbortController();
  const wake = (): void => {
    if (!stop.signal.aborted) fire();
  };
  const timer: Timer = {
    close: () => stop.abort(),
    refresh: () => sleep(ms, stop.signal).then(wake, () => undefined),
    unref: () => timer,
  };
  timer.refresh();
  return timer;
}
