/**
 * `process.exit` terminates all threads, and SQLite's binding aborts the process if it finds its thread
 * terminated. So an exit closes this gate, and waits for the calls that have passed it.
 */
import { getEnvironmentData, isMainThread, setEnvironmentData } from 'node:worker_threads';

const KEY = 'branchline exit gate';
const [CLOSED, INSIDE] = [0, 1];
const LONGEST_WAIT_MS = 2000;

const gate = (getEnvironmentData(KEY) as Int32Array | undefined) ?? new Int32Array(new SharedArrayBuffer(8));

/** Covers the threads that are started after this. */
export function closeGateAtExit(): void {
  setEnvironmentData(KEY, gate);
  process.off('exit', closeGate).on('exit', closeGate);
}

function closeGate(): void {
  Atomics.store(gate, CLOSED, 1);
  for (let ms = 0; ms < LONGEST_WAIT_MS && Atomics.load(gate, INSIDE) > 0; ms++)
    Atomics.wait(gate, CLOSED, 1, 1);
}

/** Makes a native call, or, if the process is exiting, sleeps until the thread is terminated. */
export function throughGate<Result>(call: () => Result): Result {
  Atomics.add(gate, INSIDE, 1);
  try {
    if (isMainThread || Atomics.load(gate, CLOSED) === 0) return call();
  } finally {
    Atomics.sub(gate, INSIDE, 1);
  }
  for (;;) Atomics.wait(gate, CLOSED, 1);
}
