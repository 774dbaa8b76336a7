import test from 'ava';
import { readImport } from './read-file.js';
import { workbook } from './workbook.js';

const HEADER = ['account', 'balance'];
const numbers = (...raws) => workbook({ One: [HEADER, ...raws.map((raw, n) => [`A.n${n}`, { raw }])] });

test('a sheet is the same import as its CSV', async (t) => {
  const rows = [
    ['Rent'],
    [],
    ['from', 'to', 'amount', 'unit'],
    ['A.x', 'B.y', { raw: '1.2E+3' }, { raw: '4' }],
  ];
  const { fingerprint } = await readImport('from,to,amount,unit\nA.x,B.y,1200,4\n');
  t.like(await readImport(workbook({ Notes: [['see next']], Rent: rows })), {
    fingerprint,
    details: [{ line: 4 }],
  });
});

test('numbers are read as the spreadsheet shows them, whatever the decimal mark', async (t) => {
  const file = numbers('19.989999999999998', '0.30000000000000004', '1.125', '5E-3', '999999999999.999');
  const { details } = await readImport(file, { decimals: 3, decimalMark: 'comma' });
  t.is(details.map(({ amount }) => amount).join(), '19990,300,1125,5,999999999999999');
});

test('a number that may have been rounded is a fault, and the same digits as text are none', async (t) => {
  for (const [file, options] of [
    [numbers('1.23456789012345E+18')],
    [numbers('1000000000000000')],
    [numbers('12345678901234.5'), { decimals: 2 }],
    [workbook({ One: [HEADER, [{ raw: '4111222233334440' }, '1']] }), { spread: ['A'] }],
  ]) {
    t.regex((await readImport(file, options)).faults[0], /^line 2: .* rounded/);
  }
  t.regex((await readImport(numbers('123456789012345.6'))).faults[0], /has a fraction/);
  t.like(await readImport(workbook({ One: [HEADER, ['A.x', '1234567890123456789']] })), {
    rows: ['A.x 1234567890123456789'],
  });
});

test('of several tables, the user chooses one by name or number', async (t) => {
  const file = workbook({
    2: [HEADER, ['A.x', '1']],
    May: [HEADER, ['A.y', '2']],
    June: [HEADER, ['A.z', '3']],
  });
  t.regex((await readImport(file)).faults[0], /"2", "May", "June" each have a header.*--sheet/);
  t.like(await readImport(file, { sheet: 'may' }), { rows: ['A.y 2'] });
  t.like(await readImport(file, { sheet: '2' }), { rows: ['A.x 1'] });
  t.like(await readImport(file, { sheet: '3' }), { rows: ['A.z 3'] });
  t.regex((await readImport(file, { sheet: 'July' })).faults[0], /no sheet "July"; the sheets are/);
  t.regex((await readImport(file.subarray(0, 300))).faults[0], /cannot be read/);
});
