export type LogLevel = 'info' | 'warn' | 'error';

export type Logger = Readonly<Record<LogLevel, (message: string) => void>>;

/** Hears what a server has to say. `branch` is absent for the launcher's own messages. */
export type LogSink = (level: LogLevel, message: string, branch?: string) => void;

export function loggerFor(sink: LogSink, branch?: string): Logger {
  return {
    info: (message) => sink('info', message, branch),
    warn: (message) => sink('warn', message, branch),
    error: (message) => sink('error', message, branch),
  };
}
