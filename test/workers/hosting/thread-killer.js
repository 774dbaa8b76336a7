/** Preload with `--import`: each SIGUSR2 then ends the oldest worker thread that the launcher has. */
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  const workers = [];
  process.on('worker', (worker) => workers.push(worker));
  process.on('SIGUSR2', () => void workers.shift().terminate());
}
