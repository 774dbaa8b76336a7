// Prints the OpenAPI document as a gateway serves it, for a linter. It needs no cluster.
import { startApi } from '../../../dist/client/http/api-command.js';

const api = await startApi({ host: '127.0.0.1', port: 0, readCluster: async () => ({}), log: () => {} });
console.log(await (await fetch(`${api.url}/openapi.json`)).text());
await api.stop();
