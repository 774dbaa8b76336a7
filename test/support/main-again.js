// Runs main.js once for each message, since loading its modules costs more than most commands do.
// A run ends when a real process would: once nothing is left for the event loop to do.
import { pathToFileURL } from 'node:url';

const [, , main] = process.argv;
let runs = 0;

process.on('message', ({ args, cwd }) => {
  process.chdir(cwd);
  process.argv = [process.execPath, main, ...args];
  process.channel.unref();
  process.once('beforeExit', () => {
    process.channel.ref();
    for (const stream of [process.stdout, process.stderr]) stream.write(`\0ended ${process.exitCode ?? 0}\0`);
    process.exitCode = undefined;
  });
  void import(`${pathToFileURL(main)}?${++runs}`);
});
