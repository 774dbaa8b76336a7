import { once } from 'node:events';
import { createServer } from 'node:http';
import ava from 'ava';
import { mountApi } from '../../../dist/client/http/mounted-api.js';
import { startCluster } from '../../../dist/workers/index.js';
import { startDemoCluster } from '../../../dist/workers/hosting/embedded-cluster.js';
import { needing } from '../../support/needs.js';
import { openWire } from '../../support/wire.js';
import { CHROMIUM, launchBrowser, openPage, PHONE, topOf } from './browser.js';
import { causeWait } from './conflict.js';

const test = needing(ava.serial, 'chromium', CHROMIUM !== undefined);

let browser;
let demo;

ava.before(async () => {
  if (CHROMIUM !== undefined)
    [browser, demo] = await Promise.all([
      launchBrowser(),
      startDemoCluster({ http: 0, threads: 1 }, mountApi),
    ]);
});

ava.after.always(() => Promise.all([browser?.close(), demo?.stop()]));

async function connect(t, branch) {
  const wire = await openWire(demo.addresses[branch]);
  t.teardown(() => wire.close());
  return wire;
}

async function type(pane, ...lines) {
  for (const line of lines) {
    await pane.getByRole('textbox').fill(line);
    await pane.getByRole('textbox').press('Enter');
  }
}

/** Whether its middle is on the screen, and under nothing else. */
async function inSight(locator) {
  const { x, y, width, height } = await locator.boundingBox();
  return locator.evaluate(
    (element, point) => element.parentElement.contains(element.ownerDocument.elementFromPoint(...point)),
    [x + width / 2, y + height / 2],
  );
}

test("a wait's edge comes and goes on the first screen, and the wound is read in the diagram", async (t) => {
  const { page, region, faults } = await openPage(t, browser, demo.consoleUrl);
  const waits = region('Waits');
  await waits.getByText('Nobody is waiting').waitFor();

  const { older } = await causeWait((branch) => connect(t, branch), 'contested');
  await waits.locator('.edge').waitFor();
  const [victim, winner] = await waits.getByRole('link').allInnerTexts();
  const cells = (await waits.getByRole('cell').allInnerTexts()).map((text) => text.trim());
  t.deepEqual(cells.toSpliced(1, 1), [victim, 'A.contested exclusive', `${winner} holds it exclusive`]);
  t.regex(cells[1], /^[\d.]+ m?s$/);
  t.regex(`${victim} ${winner}`, /^B\.\S+ A\./);
  const { y, height } = await waits.boundingBox();
  t.true(y + height <= page.viewportSize().height);

  await older.run('@1 DEPOSIT B.contested 1', '@1 COMMIT');
  await waits.locator('.edge').waitFor({ state: 'detached' });

  await region('Recent transactions').getByRole('link', { name: 'wounded' }).press('Enter');
  const diagram = region('Sequence diagram');
  await diagram.getByText(`Wounded by ${winner} over B.contested`).waitFor();
  const arrows = await diagram.getByRole('listitem').locator('code').allInnerTexts();
  t.deepEqual(arrows.slice(0, 6), [
    'DEPOSIT B.contested 20',
    'OK',
    'DEPOSIT A.contested 30',
    'WAITING for A.contested',
    `WOUND by ${winner} over B.contested`,
    'ABORT',
  ]);
  await diagram.getByRole('link', { name: winner }).click();
  await diagram.getByText('PREPARE').first().waitFor();
  await region('Most contended').getByText('A.contested').waitFor();
  await region('Aborts').getByText('wounded 1').waitFor();
  t.deepEqual(faults, []);
});

test('a record that holds HTML stays text', async (t) => {
  const markup = '<img src=x onerror=alert(1)><b>bold</b>';
  const { page, region, faults } = await openPage(t, browser, demo.consoleUrl);
  await type(region('Client 1'), 'BEGIN', `PUT C.note ${markup}`, 'COMMIT');
  await region('Client 1').getByText('COMMIT OK').waitFor();
  for (const name of ['Client 1', 'Recent transactions', 'Sequence diagram']) {
    await region(name).getByText(markup).waitFor();
  }
  await page.getByRole('searchbox').fill('no');
  await region('Records').getByText(markup).waitFor();
  t.is(await page.locator('.frame img, .frame b').count(), 0);
  t.deepEqual(faults, []);
});

test('a reset commits neither a waiting TRANSFER nor a COMMIT that was typed ahead', async (t) => {
  const wire = await connect(t, 'A');
  await wire.ask('DO DEPOSIT A.blocked 100');
  const { region } = await openPage(t, browser, demo.consoleUrl);
  await type(region('Client 1'), 'BEGIN', 'DEPOSIT A.blocked 1', 'BALANCE A.blocked');
  await region('Client 1').getByText('= 101').waitFor();
  await type(region('Client 2'), 'BEGIN', 'DEPOSIT A.blocked 20', 'COMMIT');
  await type(region('Client 3'), 'TRANSFER A.blocked B.elsewhere 3', 'PING', 'DO DEPOSIT A.blocked 400');
  await region('Client 2').getByText('COMMIT', { exact: true }).waitFor();
  await region('Client 3').getByText('DO DEPOSIT').waitFor();
  await region('Waits').getByText('2 transactions waiting').waitFor();

  await region('Guided steps').getByRole('button', { name: 'Reset clients' }).click();
  await region('Waits').getByText('Nobody is waiting').waitFor();
  t.deepEqual(await wire.run('BEGIN', 'BALANCE A.blocked', 'COMMIT'), ['OK', 'A.blocked = 100', 'COMMIT OK']);
});

test('the address keeps the filter and the chosen transaction', async (t) => {
  await (await connect(t, 'A')).run('BEGIN', 'DEPOSIT A.regretted 1', 'ABORT');
  const { page, region } = await openPage(t, browser, demo.consoleUrl);
  const recent = region('Recent transactions');
  await recent.getByRole('combobox').selectOption('Waits and aborts');
  await recent.getByRole('link', { name: 'A.regretted' }).click();
  await page.reload();
  await region('Sequence diagram').getByRole('button', { name: 'Follow the newest' }).waitFor();
  await region('Sequence diagram').getByText('DEPOSIT A.regretted 1').waitFor();
  t.is(await recent.getByRole('combobox').inputValue(), 'troubled');
});

test('new transactions and replies move nothing that the reader has scrolled to', async (t) => {
  const wire = await connect(t, 'A');
  const deposits = (name, length) => Array.from({ length }, (_, index) => `DEPOSIT A.${name}${index} 1`);
  const commitEach = (lines) => wire.run(...lines.flatMap((line) => ['BEGIN', line, 'COMMIT']));
  const { page, region } = await openPage(t, browser, demo.consoleUrl);
  await type(region('Client 1'), ...deposits('typed', 8));
  await region('Client 1').getByText('A.typed7').waitFor();
  await commitEach(deposits('early', 12));
  await wire.run('BEGIN', ...deposits('long', 20), 'COMMIT');
  const read = [
    region('Client 1').getByText('A.typed2'),
    region('Recent transactions').getByText('A.early2 '),
    region('Sequence diagram').getByText('DEPOSIT A.long15 1'),
  ];
  for (const line of read) await line.evaluate((element) => element.scrollIntoView({ block: 'center' }));
  const before = await Promise.all(read.map(topOf));

  await commitEach(deposits('late', 60));
  const token = await page.locator('meta[name="demo-token"]').getAttribute('content');
  await fetch(`${demo.consoleUrl}demo/send?pane=0`, {
    method: 'POST',
    headers: { 'X-Demo-Token': token },
    body: 'GET A.fromAnotherTab',
  });
  await region('Client 1').getByText('A.fromAnotherTab').waitFor();
  t.deepEqual(await Promise.all(read.map(topOf)), before);
});

test('on a phone, a chain of ten begins with the transaction that blocks it, at full size', async (t) => {
  const own = await startCluster({ http: 0, branches: ['A'] });
  const wire = await openWire(own.addresses.A);
  t.teardown(() => (wire.close(), own.stop()));
  for (let link = 0; link < 10; link++) await wire.run(`@${link} BEGIN`);
  const { page, region } = await openPage(t, browser, own.consoleUrl, PHONE);
  await region('Recent transactions').getByText('10 transactions open').waitFor();
  for (let link = 0; link < 10; link++) await wire.run(`@${link} DEPOSIT A.link${link} 1`);
  for (let link = 1; link < 10; link++) wire.send(`@${link} DEPOSIT A.link${link - 1} 1`);

  await region('Waits')
    .getByText(/^A\.1\.1 blocks 9 others/)
    .waitFor();
  t.is(await page.locator('.node').count(), 10);
  const head = page.locator('.node:not(.waits) rect');
  t.true(await inSight(head));
  t.is(await head.evaluate((rect) => rect.getBoundingClientRect().height), 40);
});

test('on a phone, a story shows its balances and its graph, which names only its own clients', async (t) => {
  const own = await startDemoCluster({ http: 0, threads: 1 }, mountApi);
  t.teardown(() => own.stop());
  const { page, region } = await openPage(t, browser, own.consoleUrl, PHONE);
  const guide = region('Guided steps');
  const next = guide.getByRole('button', { name: 'Next step' });
  await guide.getByRole('button', { name: 'Shared reads' }).click();
  await guide.getByText('D.wallet 100').waitFor();
  // It has the same coordinator as client 1.
  const stranger = await openWire(own.addresses.A);
  t.teardown(() => stranger.close());
  await stranger.run('BEGIN', 'BALANCE D.wallet');

  await next.click();
  await region('Sequence diagram').getByText('BALANCE D.wallet').waitFor();
  await guide.getByText('1 of 6').waitFor();
  t.true(await inSight(region('Sequence diagram').getByRole('heading')));
  await next.click({ clickCount: 2 });
  await guide.getByText('3 of 6').waitFor();
  await page.locator('.node.waits').waitFor();
  const names = (await page.locator('.node .name').allTextContents()).sort();
  t.regex(names.join(), /^A\.1\.\d+,Client 1,Client 2,Client 3$/);
  for (const part of [next, page.locator('.node.waits rect')]) t.true(await inSight(part));
});

test('each guided story plays to its end on the live branches, by keyboard', async (t) => {
  const { page, region, faults } = await openPage(t, browser, demo.consoleUrl);
  const guide = region('Guided steps');
  const stories = { Transfer: 3, Overdraft: 3, 'Shared reads': 6, Deadlock: 6 };
  for (const [name, steps] of Object.entries(stories)) {
    await guide.getByRole('button', { name }).press('Enter');
    for (let step = 0; step <= steps; step++) {
      await guide.getByText(new RegExp(`^${step} of ${steps}$|^Stopped`)).waitFor();
      t.notRegex(await guide.innerText(), /Stopped/);
      if (step < steps) await page.keyboard.press('Enter');
    }
  }
  await region('Client 2').getByText('ABORTED wounded').waitFor();
  await guide.getByText('E.savings 420').waitFor();
  const wire = await connect(t, 'A');
  t.deepEqual((await wire.run('BEGIN', 'BALANCE D.wallet', 'BALANCE E.savings')).slice(1), [
    `D.wallet = ${400 - 30 + 5 - 10 + 20}`,
    `E.savings = ${400 + 30 + 10 - 20}`,
  ]);
  t.deepEqual(faults, []);
});

test('a request from another origin is refused, even with the token', async (t) => {
  const other = createServer((_request, response) => response.end('another site'));
  await once(other.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => other.close().closeAllConnections());
  const html = await (await fetch(demo.consoleUrl)).text();
  const token = /name="demo-token" content="(.+?)"/.exec(html)[1];
  const { page } = await openPage(t, browser, `http://127.0.0.1:${other.address().port}/`);

  const send = `${demo.consoleUrl}demo/send?pane=2`;
  const body = 'BALANCE C.foreign';
  const outcomes = await page.evaluate(
    (requests) => Promise.allSettled(requests.map(([url, init]) => fetch(url, init))),
    [
      [demo.consoleUrl],
      [`${demo.consoleUrl}locks`],
      [send, { method: 'POST', body, headers: { 'X-Demo-Token': token } }],
    ],
  );
  t.deepEqual(
    outcomes.map(({ status }) => status),
    ['rejected', 'rejected', 'rejected'],
  );

  // A browser hides those answers whatever they say. A form's answer shows that the server itself refuses.
  await page.setContent(`<form method="post" action="${send}"><button>Send</button></form>`);
  await page.getByRole('button').click();
  await page.getByText('requests from another origin are refused').waitFor();
  const panes = await fetch(`${demo.consoleUrl}demo/panes`, { headers: { 'X-Demo-Token': token } });
  t.notRegex(await panes.text(), /foreign/);
});
