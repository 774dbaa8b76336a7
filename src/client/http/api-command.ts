import type { CommandModule, InferredOptionTypes } from 'yargs';
import { quote } from '../../protocol/problem.js';
import { connectionFlags, readConnectionFlags } from '../cli/connection-options.js';
import type { ApiServer, ApiSettings } from './api-server.js';

const VALUE = { type: 'string', requiresArg: true } as const;
const FLAGS = {
  port: { ...VALUE, default: '8081', describe: 'Port to serve on' },
  host: { ...VALUE, default: '127.0.0.1', describe: 'Address for that port' },
  'tls-cert': {
    ...VALUE,
    implies: 'tls-key',
    describe: 'Serve HTTPS, with the certificate in this PEM file',
  },
  'tls-key': { ...VALUE, implies: 'tls-cert', describe: "PEM file with that certificate's key" },
  ...connectionFlags,
  'secret-file': { ...VALUE, hidden: true },
} as const;

/** The client may not import the server side, whose log and signals these are. */
type RunService = (start: (log: ApiSettings['log']) => Promise<ApiServer>) => Promise<never>;

/** For yargs: true, or what is wrong. */
export function checkPort(flag: string, port = '0'): true | string {
  return (
    (/^\d+$/.test(port) && Number(port) <= 65_535) || `--${flag} ${quote(port)} is not a port from 0 to 65535`
  );
}

/** Hono is loaded only here. */
export async function startApi(settings: ApiSettings): Promise<ApiServer> {
  return (await import('./api-server.js')).startApiServer({
    ...settings,
    host: settings.host.replace(/^\[(.*)\]$/, '$1'),
  });
}

export function apiCommand(runService: RunService): CommandModule<object, InferredOptionTypes<typeof FLAGS>> {
  return {
    command: 'api',
    describe: 'Serve the HTTP API beside a cluster',
    builder: (yargs) =>
      yargs
        .options(FLAGS)
        .check(({ port, host }) => (host === '' ? '--host needs a value' : checkPort('port', port)))
        .example('$0 api --config config.txt', 'Then see http://127.0.0.1:8081/docs'),
    handler: (flags) =>
      runService((log) => {
        const { host, port, 'tls-cert': cert, 'tls-key': key } = flags;
        if (flags['secret-file'] !== undefined)
          log('warn', '--secret-file is not used: each request brings its own secret');
        return startApi({
          host,
          port: Number(port),
          tls: cert === undefined || key === undefined ? undefined : { cert, key },
          readCluster: () => readConnectionFlags({ ...flags, 'secret-file': undefined }),
          clusterFiles: [flags.config, flags['tls-ca']],
          log,
        });
      }),
  };
}
