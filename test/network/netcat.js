/** Joins its input and output to a branch's port. The lines `(pause)` and `(resume)` stop and start its reading. */
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { connect as connectTls } from 'node:tls';

const options = JSON.parse(process.argv[2]);
const socket = options.ca === undefined ? connect(options) : connectTls(options);
socket.on('data', (bytes) => process.stdout.write(bytes));
for await (const line of createInterface({ input: process.stdin })) {
  if (line === '(pause)') socket.pause();
  else if (line === '(resume)') socket.resume();
  else socket.write(`${line}\n`);
}
socket.destroy();
