// Puts the page's HTML, styles and icon beside its compiled scripts.
import { copyFileSync, readdirSync } from 'node:fs';

const source = new URL('page/', import.meta.url);
const target = new URL('../../../dist/workers/console/page/', import.meta.url);

for (const name of readdirSync(source)) {
  if (/\.(html|css|svg)$/.test(name)) copyFileSync(new URL(name, source), new URL(name, target));
}
