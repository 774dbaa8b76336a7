import { once } from 'node:events';
import { createServer } from 'node:http';
import ava from 'ava';
import { startDemoCluster } from '../../../dist/workers/hosting/embedded-cluster.js';
import { clusterFor } from '../../support/cluster.js';
import { needing } from '../../support/needs.js';
import { openWire } from '../../support/wire.js';
import { CHROMIUM, launchBrowser, openPage } from './browser.js';
import { causeWait } from './conflict.js';

const test = needing(ava.serial, 'chromium', CHROMIUM !== undefined);

const PHONE = { viewport: { width: 375, height: 667 } };

let browser;
let demo;

ava.before(async () => {
  if (CHROMIUM !== undefined)
    [browser, demo] = await Promise.all([launchBrowser(), startDemoCluster({ http: 0 })]);
});

ava.after.always(() => Promise.all([browser?.close(), demo?.stop()]));

async function connect(t, branch) {
  const wire = await openWire(demo.addresses[branch]);
  t.teardown(() => wire.close());
  return wire;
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

test('a record that holds HTML stays text, and an account is found with its history', async (t) => {
  const markup = '<img src=x onerror=alert(1)><b>bold</b>';
  const { page, region, faults } = await openPage(t, browser, demo.consoleUrl);
  const input = region('Client 1').getByRole('textbox');
  for (const line of ['BEGIN', `PUT C.note ${markup}`, 'DEPOSIT C.found 9007199254740993', 'COMMIT']) {
    await input.fill(line);
    await input.press('Enter');
  }
  await region('Client 1').getByText('COMMIT OK').waitFor();

  const accounts = region('Accounts');
  await accounts.getByRole('searchbox').fill('fou');
  await accounts.getByRole('button', { name: 'C.found' }).click();
  await region('Statement').getByText('+9,007,199,254,740,993').waitFor();
  await accounts.getByRole('searchbox').fill('');
  await accounts.getByRole('combobox').selectOption('Records');
  for (const name of ['Client 1', 'Recent transactions', 'Sequence diagram', 'Accounts']) {
    await region(name).getByText(markup).waitFor();
  }
  t.is(await page.locator('.frame img, .frame b').count(), 0);
  t.deepEqual(faults, []);
});

test("a statement has the rules, holds and memos, in the currency's decimals", async (t) => {
  const memo = '<img src=x onerror=alert(1)>';
  const holds = [1, 2, 3, 4, 5, 6].map((count) => `HOLD B.ann h${count} ${count}`);
  const wire = await connect(t, 'A');
  await wire.run(
    'DO OPEN A.world CURRENCY USD/2 OVERDRAFT UNLIMITED; OPEN B.ann CURRENCY USD/2 OVERDRAFT 5000',
    'TRANSFER A.world B.ann 9007199254740993',
    `DO ${holds.join('; ')}; HOLD B.ann order 300 MEMO "${memo}"`,
    `TRANSFER B.ann A.world 5 ONCE B.fee MEMO "${memo}"`,
  );
  const { page, region, faults } = await openPage(t, browser, demo.consoleUrl);
  const statement = region('Statement');
  await region('Accounts').getByRole('searchbox').fill('ann');
  await region('Accounts')
    .getByRole('row', { name: '90,071,992,547,409.88 USD' })
    .getByRole('button')
    .click();
  await statement.getByRole('row', { name: `to A.world id B.fee ${memo} -0.05` }).waitFor();
  t.deepEqual(await statement.getByRole('definition').allInnerTexts(), [
    '90,071,992,547,409.88 USD',
    '3.21 USD',
    '90,071,992,547,406.67 USD',
    '50.00 USD',
    'USD/2',
  ]);
  await statement.getByRole('button', { name: 'More holds' }).click();
  await statement.getByRole('row', { name: `order ${memo} never 3.00` }).waitFor();
  t.is(await page.locator('.frame img').count(), 0);
  t.deepEqual(faults, []);
});

test('on a phone, a chain of ten begins with the transaction that blocks it, at full size', async (t) => {
  const cluster = await clusterFor(t, { mode: 'processes', branches: ['A'], flags: ['--http', '0'] });
  const wire = await cluster.connect('A');
  for (let link = 0; link < 10; link++) await wire.run(`@${link} BEGIN`);
  const { page, region } = await openPage(t, browser, cluster.server('A').consoleUrl, PHONE);
  await region('Recent transactions').getByText('10 transactions open').waitFor();
  for (let link = 0; link < 10; link++) await wire.run(`@${link} DEPOSIT A.link${link} 1`);
  for (let link = 1; link < 10; link++) wire.send(`@${link} DEPOSIT A.link${link - 1} 1`);

  await region('Waits')
    .getByText(/^A…\d{3}\.1 blocks 9 others/)
    .waitFor();
  t.is(await page.locator('.node').count(), 10);
  const head = page.locator('.node:not(.waits) rect');
  t.true(await inSight(head));
  t.is(await head.evaluate((rect) => rect.getBoundingClientRect().height), 40);
});

test('on a phone, a story shows its balances and its graph, which names only its own clients', async (t) => {
  const own = await startDemoCluster({ http: 0, threads: 1 });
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

test('behind the reader secret, a stopped branch is marked, and so is a lost server', async (t) => {
  const secret = 'the secret of the clients';
  const cluster = await clusterFor(t, {
    mode: 'processes',
    branches: ['A', 'B'],
    flags: (branch) => (branch === 'A' ? ['--http', '0'] : []),
    env: {
      BRANCHLINE_SECRET: secret,
      BRANCHLINE_PEER_SECRET: 'the secret of the peers',
      BRANCHLINE_READER_SECRET: 'may read',
    },
    secret,
  });
  const { page, region, faults } = await openPage(t, browser, cluster.server('A').consoleUrl, {
    httpCredentials: { username: 'anyone', password: 'may read' },
  });
  const mark = (branch, state) =>
    page.getByLabel(`Branch ${branch}`).getByText(state, { exact: true }).waitFor();
  await mark('B', 'up');
  t.false(await region('Guided steps').isVisible());
  t.is(await page.getByRole('textbox').count(), 0);

  await region('Accounts').scrollIntoViewIfNeeded();
  await region('Accounts').getByText('No accounts yet').waitFor();

  await cluster.kill('B');
  await mark('B', 'down');
  await mark('A', 'no link to B');
  await cluster.start('B');
  await mark('B', 'up');

  await cluster.kill('A');
  await page.getByRole('alert').getByText('Disconnected').waitFor();
  t.deepEqual(faults, []);
});
