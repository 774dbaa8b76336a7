import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { findProgram, needing } from '../support/needs.js';
import { follow, ROOT } from './follow.js';

const guides = readdirSync(join(ROOT, 'docs/guides')).map((name) => `docs/guides/${name}`);
const PROGRAMS = ['bash', 'curl', 'jq', 'openssl'];
const check = needing(test.serial, PROGRAMS.join(', '), PROGRAMS.every(findProgram));

for (const page of ['README.md', 'docs/tutorial.md', ...guides])
  check(`${page} works as written`, (t) => follow(t, page));
