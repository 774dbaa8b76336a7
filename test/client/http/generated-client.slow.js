import { execFile } from 'node:child_process';
import { copyFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';
import openapiTS, { astToString } from 'openapi-typescript';
import { z } from 'zod';
import { clusterFor } from '../../support/cluster.js';
import { scratch } from '../../support/scratch.js';
import { urlOf } from './api.js';

const MODULES = fileURLToPath(new URL('../../../node_modules', import.meta.url));

/** The schema as JSON Schema has it, but refusing any member that the document does not describe. */
function strictSchema(document, schema) {
  const text = JSON.stringify({ ...schema, $defs: document.components.schemas }, (_, value) =>
    value?.properties ? { ...value, additionalProperties: false } : value,
  );
  return z.fromJSONSchema(JSON.parse(text.replaceAll('#/components/schemas/', '#/$defs/')));
}

test('a generated client calls every route, and each answer fits the document', async (t) => {
  const cluster = await clusterFor(t, { branches: ['A', 'B'], flags: ['--api', '0'] });
  const url = await urlOf(cluster.server());
  const document = await (await fetch(`${url}/openapi.json`)).json();
  const { folder, write } = scratch(t);
  write('package.json', '{"type":"module"}');
  write('schema.ts', astToString(await openapiTS(structuredClone(document))));
  copyFileSync(new URL('generated-client.ts', import.meta.url), join(folder, 'client.ts'));
  symlinkSync(MODULES, join(folder, 'node_modules'));
  const flags = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2023', 'client.ts'];
  await promisify(execFile)(process.execPath, [join(MODULES, 'typescript/bin/tsc'), ...flags], {
    cwd: folder,
  }).catch(({ stdout }) => t.fail(stdout));

  const uncalled = new Set(Object.values(document.paths).flatMap(Object.values));
  async function onResponse({ request, response, schemaPath }) {
    const operation = document.paths[schemaPath][request.method.toLowerCase()];
    uncalled.delete(operation);
    const { content } = operation.responses[response.ok ? response.status : '4XX'];
    const [type] = response.headers.get('Content-Type').split(';');
    const body = await response.clone()[type === 'text/csv' ? 'text' : 'json']();
    const { error } = strictSchema(document, content[type].schema).safeParse(body);
    t.is(error?.message, undefined, operation.operationId);
  }
  const { run } = await import(pathToFileURL(join(folder, 'client.js')));
  t.deepEqual(await run(url, { onResponse }), [
    '10',
    [201, 422],
    'bad-request',
    '270',
    'B.ann/main',
    7,
    '5',
    '10',
    1,
    200,
    '270',
    '10',
    '100',
    'time',
    'paid',
  ]);
  t.deepEqual([...uncalled], []);
});
