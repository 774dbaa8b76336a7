import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { ROOT } from './follow.js';

const filesIn = (folder, pattern) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));
const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const proseOf = (page) => read(page).replace(/^```[^]*?^```$/gm, '');

const PAGES = ['README.md', 'CONTRIBUTING.md', 'DESIGN.md', ...filesIn('docs', /\.md$/)];

/** Each relative link of a page, as a path from the root and perhaps an anchor. */
function linksOf(page) {
  return [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    page,
    path: path === '' ? page : join(dirname(page), path),
    anchor,
  }));
}

function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

const isBroken = ({ path, anchor }) =>
  !existsSync(join(ROOT, path)) || (anchor !== undefined && !anchorsOf(path).includes(anchor));

test('every relative link leads to a file, and every anchor to a heading', (t) => {
  const links = PAGES.flatMap(linksOf);
  t.true(links.some(({ anchor }) => anchor !== undefined));
  t.deepEqual(links.filter(isBroken), []);
});

test('the README leads to every page', (t) => {
  const linked = ['README.md', ...linksOf('README.md').map(({ path }) => path)];
  t.deepEqual(
    PAGES.filter((page) => !linked.includes(page)),
    [],
  );
});

test('the pages that comments and messages name exist', (t) => {
  const files = ['src', 'test', 'bench', 'examples'].flatMap((folder) => filesIn(folder, /\.(ts|js|py)$/));
  const mentions = files.flatMap((file) =>
    (read(file).match(/\bdocs\/[\w/-]+\.md/g) ?? []).map((path) => ({ file, path })),
  );
  t.not(mentions.length, 0);
  t.deepEqual(mentions.filter(isBroken), []);
});
