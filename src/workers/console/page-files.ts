import { readdir, readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import { isLimited } from '../../protocol/data/caller.js';
import type { Routes } from './routes.js';

const FOLDER = new URL('page/', import.meta.url);

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** A route for each file of the built page, so that no request's path ever reaches the file system. */
export async function pageRoutes(demoToken: string): Promise<Routes> {
  const routes: Routes = {};
  // Metrics and health must work even where the page has not been built.
  for (const name of await readdir(FOLDER).catch(() => [])) {
    const type = TYPES[extname(name)];
    if (type === undefined) continue;
    const isIndex = name === 'index.html';
    routes[isIndex ? 'GET /' : `GET /${name}`] = async (_query, _request, caller) => {
      const body = await readFile(new URL(name, FOLDER), 'utf8');
      if (!isIndex) return { type, body };
      return {
        type,
        body: body.replace('DEMO_TOKEN', demoToken).replace('IS_LIMITED', String(isLimited(caller))),
      };
    };
  }
  return routes;
}
