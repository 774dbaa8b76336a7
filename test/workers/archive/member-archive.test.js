import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import test from 'ava';
import { frameOf, OPENING } from '../../../dist/workers/archive/archive-file.js';
import { MemberArchive } from '../../../dist/workers/archive/member-archive.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');
const member = { name: 'A', identity: 'a' };
const roster = '{"peers":[],"fences":[],"starts":[]}';

/** Empty chunks, whose clock leads their mark by `lead`. */
function fileOf(first, count, lead = 0) {
  const frames = Array.from({ length: count }, (_, index) => {
    const number = first + index;
    const chunk = { number, before: 0, missed: 0, time: number + lead, mark: number, roster };
    return frameOf(member, { ...chunk, commits: Buffer.alloc(0) });
  });
  return Buffer.concat([OPENING, ...frames.flat()]);
}

function check(count, read) {
  return new MemberArchive({ folders: [], files: () => [...Array(count).keys()], read }, member, 0);
}

test('memory does not grow with the age of an archive', (t) => {
  const [files, chunks, heaps] = [50, 3600, []];
  const { reach } = check(files, (index) => {
    if (index === 5 || index === files - 1) {
      collectGarbage();
      heaps.push(process.memoryUsage().heapUsed);
    }
    return fileOf(index * chunks, chunks);
  });
  t.is(reach, files * chunks - 1);
  t.true(heaps[1] - heaps[0] < 500_000, `${heaps}`);
});

test('a chunk is compared with its twin, however many files lie between them', (t) => {
  const faultOf = (last) => check(3, (index) => [fileOf(0, 10), fileOf(2, 2), last][index]).fault;
  t.is(faultOf(fileOf(8, 5)), undefined);
  t.regex(faultOf(fileOf(8, 5, 1)), /two histories/);
});
