import test from 'ava';
import { Completer } from '../../../dist/client/cli/completer.js';
import { help } from '../../../dist/client/cli/help.js';
import { USAGE } from '../../../dist/protocol/language/commands.js';

function offersAfter(...lines) {
  const completer = new Completer(['A', 'B']);
  for (const line of lines) completer.remember(line);
  return (line) => completer.complete(line)[0];
}

test('every command is listed and has help of its own, in 80 columns', (t) => {
  for (const verb of Object.keys(USAGE)) {
    t.regex(help(), new RegExp(`^  ${verb} `, 'm'));
    t.regex(help(verb.toLowerCase()), new RegExp(`^${verb}\\b.*\n  [A-Z]`));
    t.notRegex(help(verb), /.{81}/);
  }
  t.notRegex(help(), /.{81}/);
  t.regex(help('BALANCE'), /AT .* needs BEGIN READONLY/);
  t.regex(help('DEPOSITS'), /no help on "DEPOSITS"/);
});

test('completion offers verbs, branches and the values typed so far', (t) => {
  const offers = offersAfter(
    'TRANSFER A.alice B.bob 10 MEMO "to B.eve"',
    'do open A.y currency JPY/0;hold A.y tab 5',
  );
  t.deepEqual(offers('B'), ['BEGIN ', 'BALANCE ']);
  t.deepEqual(offers('help cap'), ['capture ']);
  t.deepEqual(offers('DEPOSIT '), ['A.', 'B.']);
  t.deepEqual(offers('DEPOSIT A.alice '), []);
  t.deepEqual(offers('ACCOUNTS '), ['A', 'B']);
  t.deepEqual(offers('TRANSFER A.alice B.'), ['B.bob']);
  t.deepEqual(offers('TRANSFER A.alice B.bob 5 ONCE '), ['A.', 'B.']);
  t.deepEqual(offers('VOID A.y '), ['tab']);
  t.deepEqual(offers('CAPTURE A.y tab B.'), ['B.bob']);
  t.deepEqual(offers('OPEN A.z CURRENCY '), ['JPY/0']);
});

test('completion offers each clause once, where it may stand', (t) => {
  const offers = offersAfter();
  t.deepEqual(offers('begin rea'), ['readonly ']);
  t.deepEqual(offers('BEGIN READONLY '), ['ON ']);
  t.deepEqual(offers('BALANCE A.x '), ['FOR ', 'AT ']);
  t.deepEqual(offers('get A.x for u'), ['update ']);
  t.deepEqual(offers('BALANCE A.x FOR UPDATE '), []);
  t.deepEqual(offers('OPEN A.x '), ['CURRENCY ', 'OVERDRAFT ']);
  t.deepEqual(offers('OPEN A.x OVERDRAFT '), ['UNLIMITED ']);
  t.deepEqual(offers('HOLD A.x for 5 MEMO "a for b" '), ['FOR ']);
  t.deepEqual(offers('HOLD A.x tab 5 MEMO "a b f'), []);
  t.deepEqual(offers('HISTORY A.x LIMIT 5 '), ['FROM ', 'UNTIL ', 'BEFORE ']);
  t.deepEqual(offers('ACCOUNTS A WITH '), ['RULES ']);
  t.deepEqual(offers('CHANGES '), ['AFTER ', 'FROM ', 'LIMIT ', 'WITH ']);
  t.deepEqual(offers('CAPTURE A.x h B.y 1 KEEP '), ['MEMO ']);
  t.deepEqual(offers('TRANSFER A.x B.y 1 ONCE A.p '), ['AGAIN ', 'MEMO ', 'TAG ']);
  t.deepEqual(offers('TRANSFER A.x B.y 1 ONCE A.p AGAIN TAG order "17" '), ['MEMO ', 'TAG ']);
  t.deepEqual(offers('DO FREEZE A.x; ONCE A.p a'), ['again ']);
  t.deepEqual(offers('DO FREEZE A.x; T'), ['TAG ']);
  t.deepEqual(offersAfter('TRANSFER A.x B.y 1 ONCE A.p TAG order "17"')('FIND '), ['order']);
});

test('in a DO, completion follows the last step', (t) => {
  const offers = offersAfter();
  t.deepEqual(offers('DO C'), ['CLOSE ', 'CAPTURE ']);
  t.deepEqual(offers('DO CLOSE A.x;h'), ['hold ']);
  t.deepEqual(offers('DO PUT A.k "a; b"; MOVE A.x B.y 5 '), ['MEMO ']);
  t.deepEqual(offers('DO PUT A.k "a; '), []);
});

test('in a TRANSFERS, completion follows the last payment', (t) => {
  const offers = offersAfter('TRANSFERS A.x B.y 1; A.z B.w 2');
  t.deepEqual(offers('TRANSFERS '), ['A.', 'B.']);
  t.deepEqual(offers('TRANSFERS A.x B.y 1 '), ['ONCE ', 'MEMO ', 'TAG ']);
  t.deepEqual(offers('TRANSFERS A.x B.y 1; B.'), ['B.w', 'B.y']);
});
