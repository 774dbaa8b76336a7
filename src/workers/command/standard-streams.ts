import { pino } from 'pino';
import type { LogSink } from '../runtime/logger.js';
import { OutputBuffer } from '../runtime/output-buffer.js';

interface LogEntry {
  level: string;
  time: string;
  branch?: string;
  msg: string;
}

/** Writes to a standard stream. Each promise resolves once the text is out, or the stream has closed. */
export function writerTo(stream: NodeJS.WriteStream): (text: string) => Promise<void> {
  let closed = false;
  stream.on('error', () => (closed = true));
  // Node blocks on a terminal, so Ctrl-S would freeze the server. It has no public switch for that.
  const { _handle: handle } = stream as { _handle?: { setBlocking?(blocking: boolean): void } };
  if (stream.isTTY) handle?.setBlocking?.(false);
  return (text) =>
    closed ? Promise.resolve() : new Promise((resolve) => stream.write(text, () => resolve()));
}

/** The log on standard error: readable at a terminal, and JSON anywhere else. */
export function openLog(): { sink: LogSink; buffer: OutputBuffer } {
  const buffer = new OutputBuffer(writerTo(process.stderr));
  const write = (json: string): void => buffer.write(process.stderr.isTTY ? readable(json) : json);
  const logger = pino(
    { base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    { write },
  );
  return { sink: (level, message, branch) => logger[level]({ branch }, message), buffer };
}

function readable(json: string): string {
  const { level, time, branch, msg } = JSON.parse(json) as LogEntry;
  const clock = new Date(time).toTimeString().slice(0, 'HH:MM:SS'.length);
  const text = msg.replace(/\p{Control}/gu, ' ');
  return `${clock} ${level.padEnd('error'.length)} ${branch === undefined ? '' : `${branch}: `}${text}\n`;
}
