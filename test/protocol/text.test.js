import test from 'ava';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { decodeLines, decodeSmallFile } from '../../dist/protocol/text.js';

const LINES = ['BEGIN', '', 'DEPOSIT A.zoë 10', 'PUT A.price 5 € – “net”', 'COMMIT'];

const ENCODINGS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => iconv.encode(text, 'utf-16le'),
  'UTF-16LE with a mark': (text) => iconv.encode(`\ufeff${text}`, 'utf-16le'),
  'UTF-16BE': (text) => iconv.encode(text, 'utf-16be'),
  'UTF-16BE with a mark': (text) => iconv.encode(`\ufeff${text}`, 'utf-16be'),
  'Windows-1252': (text) => iconv.encode(text, 'windows-1252'),
};

async function linesOf(chunks) {
  const lines = [];
  for await (const line of decodeLines(chunks)) lines.push(line);
  return lines;
}

function cut(bytes, places) {
  const ends = [...places.map((place) => place % bytes.length).sort((a, b) => a - b), bytes.length];
  return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
}

for (const [name, encode] of Object.entries(ENCODINGS)) {
  test(`${name} gives the same lines with any line break, wherever chunks are cut`, async (t) => {
    const lineBreak = fc.constantFrom('\n', '\r\n', '\r');
    await fc.assert(
      fc.asyncProperty(
        lineBreak,
        fc.boolean(),
        fc.array(fc.nat(), { maxLength: 40 }),
        async (end, final, places) => {
          const bytes = encode(LINES.join(end) + (final ? end : ''));
          t.deepEqual(await linesOf(cut(bytes, places)), LINES);
          t.is(await decodeSmallFile([bytes]), LINES.join('\n') + (final ? '\n' : ''));
        },
      ),
      { seed: 1, numRuns: 60 },
    );
  });
}

test('a line comes out before the next chunk is asked for', async (t) => {
  const events = [];
  function* typed() {
    for (const chunk of ['BEGIN\r', '\nCOM', 'MIT\n']) {
      events.push('read');
      yield Buffer.from(chunk);
    }
  }
  for await (const line of decodeLines(typed())) events.push(line);
  t.deepEqual(events, ['read', 'BEGIN', 'read', 'read', 'COMMIT']);
});

test('a stray zero byte does not make a file UTF-16', async (t) => {
  t.deepEqual(await linesOf([Buffer.from('BEGIN\0\nCOMMIT\n')]), ['BEGIN\0', 'COMMIT']);
});

test('files joined end to end lose their marks and keep their encodings', async (t) => {
  const parts = ['UTF-8 with a mark', 'Windows-1252', 'UTF-8 with a mark'].map((name) =>
    ENCODINGS[name]('é\n'),
  );
  t.is(await decodeSmallFile([Buffer.concat(parts)]), 'é\né\né\n');
});

test('empty input has no lines', async (t) => {
  t.deepEqual(await linesOf([]), []);
  t.deepEqual(await linesOf([Buffer.from('\ufeff')]), []);
});

test('a small file that never ends is refused', async (t) => {
  function* endless() {
    for (;;) yield Buffer.alloc(65_536, 'x');
  }
  await t.throwsAsync(decodeSmallFile(endless()), { message: /too large/ });
});
