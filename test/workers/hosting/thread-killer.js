/**
 * Preload with `--import`: each SIGUSR2 then ends the oldest worker thread that the launcher has.
 * The thread ends itself, since `terminate` during a call to SQLite's binding aborts the process.
 */
import { BroadcastChannel, isMainThread, threadId } from 'node:worker_threads';

const channel = new BroadcastChannel('thread-killer');
channel.onmessage = ({ data }) => data === threadId && process.exit(1);
channel.unref();

if (isMainThread) {
  const workers = [];
  process.on('worker', (worker) => workers.push(worker));
  process.on('SIGUSR2', () => channel.postMessage(workers.shift().threadId));
}
