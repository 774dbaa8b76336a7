/**
 * The library's only timers and clock. A test runner's fake timers replace the globals and the exports of
 * `node:timers`, but the servers go on in real time, so these are taken once, when the library loads.
 */
import { performance } from 'node:perf_hooks';
import * as timers from 'node:timers';
import * as promises from 'node:timers/promises';

export const { clearInterval, clearTimeout, setImmediate, setInterval, setTimeout } = timers;
export const sleep = promises.setTimeout;
export const now = performance.now.bind(performance);
