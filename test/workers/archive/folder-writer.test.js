import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { FolderWriter } from '../../../dist/workers/archive/folder-writer.js';
import { scratch } from '../../support/scratch.js';

test('a folder that has gone is made again only by the operator, or by another machine', async (t) => {
  const [archive, here, elsewhere] = [1, 2, 3].map(() => scratch(t).folder);
  const term = (data, path = archive) => new FolderWriter(path, { name: 'A', identity: 'a' }, data);
  const write = (writer) => new Promise((done) => writer.append('file', true, Buffer.from('x'), done));
  const lose = () => rmSync(term(here).path, { recursive: true });
  t.is(await write(term(here)), undefined);
  lose();
  const stalled = term(here);
  t.regex((await write(stalled)).message, /mount its disk/);
  t.deepEqual(readdirSync(archive), []);
  mkdirSync(stalled.path);
  t.is(await write(stalled), undefined);
  lose();
  t.is(await write(term(elsewhere)), undefined);
  t.is(await write(term(here, join(archive, 'other'))), undefined);
});
