import { readFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import ava from 'ava';
import { parse } from 'csv-parse/sync';
import { makeKeys } from '../../client/http/api.js';
import { launchCluster } from '../../support/cluster.js';
import { needing } from '../../support/needs.js';
import { reservePorts } from '../../support/ports.js';
import { openWire } from '../../support/wire.js';
import { CHROMIUM, launchBrowser, openPage, topOf } from './browser.js';
import { request } from './request.js';

const test = needing(ava.serial, 'chromium', CHROMIUM !== undefined);

const MARKUP = '<img src=x onerror=alert(1)>';
const FORMULA = '=HYPERLINK("x"),1';
const READER = 'the secret of the readers';

const folder = mkdtempSync(join(tmpdir(), 'branchline-'));
let browser, cluster, secrets, port, url;

/** A has the console. Nothing is kept on disk, so a branch comes back empty. */
ava.before(async () => {
  if (CHROMIUM === undefined) return;
  const keys = await makeKeys(folder, { office: '--can admin', shop: '--can pay --accounts shop' });
  ({ secrets } = keys);
  port = await reservePorts(1);
  url = `http://127.0.0.1:${port.ports[0]}/`;
  browser = await launchBrowser();
  cluster = await launchCluster({
    mode: 'processes',
    branches: ['A', 'E'],
    flags: (branch) => ['--keys-file', keys.file, ...(branch === 'A' ? ['--http', `${port.ports[0]}`] : [])],
    env: { BRANCHLINE_PEER_SECRET: 'the secret of the peers', BRANCHLINE_READER_SECRET: READER },
    secret: secrets.office,
  });
  const accounts = ['A.ann', 'E.shop', 'E.fees', 'A.e.jones', 'E.jones', 'A.Mike.Jones'];
  await commit(
    `DO OPEN A.world CURRENCY USD/2 OVERDRAFT UNLIMITED; ${accounts.map((name) => `OPEN ${name} CURRENCY USD/2`).join('; ')}`,
    `TRANSFER A.world A.ann 9007199254740993 MEMO ${JSON.stringify(FORMULA)}`,
    `DO MOVE A.ann E.shop 970 MEMO "${MARKUP}"; MOVE A.ann E.fees 30; TAG order "17"; TAG note "${MARKUP} "; ONCE A.p1`,
    'DO OPEN A.ann OVERDRAFT 5000',
    `DO ${[1, 2, 3, 4, 5].map((count) => `HOLD A.ann h${count} ${count}`).join('; ')}; HOLD A.ann hotel 300 MEMO "${MARKUP}"`,
  );
  const shop = await openWire(cluster.address('E'), { secret: secrets.shop });
  await shop.ask('DO REFUND A.p1 E.shop A.ann 400 MEMO "cold soup"; ONCE E.shop-back');
  shop.close();
});

ava.after.always(async () => {
  await Promise.all([browser?.close(), cluster?.stop()]);
  port?.release();
  rmSync(folder, { recursive: true });
});

async function commit(...lines) {
  const wire = await cluster.connect('A');
  const refusal = (await wire.run(...lines)).find((reply) => reply !== 'COMMIT OK');
  wire.close();
  if (refusal !== undefined) throw new Error(refusal);
}

function open(t, query, { password = READER, ...options } = {}) {
  return openPage(t, browser, url + query, { httpCredentials: { username: 'anyone', password }, ...options });
}

const link = (within, name) => within.getByRole('link', { name, exact: true });
const state = (page, text) => page.getByRole('status').getByText(text, { exact: true }).waitFor();
const moves = (name, length) => `DO ${Array.from({ length }, () => `MOVE A.world ${name} 1`).join('; ')}`;

async function saveCsv(page) {
  const [download] = await Promise.all([page.waitForEvent('download'), link(page, 'Save as CSV').click()]);
  return parse(readFileSync(await download.path()), { columns: true });
}

test('on a phone and by keyboard, a tag leads to a payment, its refund and its account', async (t) => {
  const { page, region, faults } = await open(t, '', {
    viewport: { width: 320, height: 640 },
    colorScheme: 'dark',
  });
  const fits = async () =>
    (await topOf(page.getByRole('navigation'))) >= 0 &&
    page.locator('html').evaluate((root) => root.scrollWidth <= root.clientWidth);
  const follow = async (target) => {
    await target.waitFor();
    for (let tabs = 0; (await target.and(page.locator(':focus')).count()) === 0; tabs++) {
      if (tabs > 10) throw new Error('Tab does not reach the link');
      await page.keyboard.press('Tab');
    }
    t.true(await fits());
    await page.keyboard.press('Enter');
  };
  await state(page, 'Live');
  await page.keyboard.type('/order=17\n');
  await follow(link(region('Payments with this tag'), 'A.p1'));

  await region('Payment').getByText('office').waitFor();
  await region('Moves')
    .getByRole('row', { name: `A.ann → E.shop ${MARKUP} 9.70 USD refunded 4.00 USD` })
    .waitFor();
  await region('Refunds')
    .getByRole('row', { name: /E.shop-back .* by shop E.shop → A.ann cold soup 4.00 USD/ })
    .waitFor();
  await region('Tags')
    .getByRole('row', { name: `note ${MARKUP}` })
    .waitFor();
  t.is(await page.locator('.frame img').count(), 0);
  await follow(link(region('Moves'), 'A.ann').first());

  await region('Statement')
    .getByRole('row', { name: `to E.shop payment A.p1 by office ${MARKUP} -9.70` })
    .waitFor();
  t.deepEqual(await region('Now').getByRole('definition').allInnerTexts(), [
    '90,071,992,547,403.93 USD',
    '3.15 USD',
    '90,071,992,547,400.78 USD',
    '50.00 USD',
    'USD/2',
  ]);
  await page.getByRole('img', { name: 'from 90,071,992,547,409.93 to 90,071,992,547,403.93' }).waitFor();
  await region('History of rules').getByRole('row', { name: 'by office overdraft none' }).waitFor();
  await link(region('Holds'), 'Next').press('Enter');
  await region('Holds')
    .getByRole('row', { name: `hotel expires never ${MARKUP} 3.00` })
    .waitFor();
  t.true(await fits());
  t.is(await page.locator('.frame img').count(), 0);
  t.deepEqual(faults, []);
});

test("a search tries each reading of its text, and a tag's link finds its exact value", async (t) => {
  const { page, region } = await open(t, '?payment=A.p1');
  await link(region('Tags'), 'note').click();
  await link(region('Payments with this tag'), 'A.p1').waitFor();
  const found = async (text) => {
    await page.getByRole('searchbox').fill(text);
    await page.getByRole('searchbox').press('Enter');
    await state(page, 'Live');
    return page.locator('#support td:first-child a').allInnerTexts();
  };
  t.deepEqual(await found('e.jones'), ['E.jones', 'A.e.jones', 'A.Mike.Jones']);
  t.deepEqual(await found('a.p1'), ['A.p1']);
  t.deepEqual(await found('order 17'), ['A.p1']);
  t.deepEqual(await found('../%?<b>'), []);
  await page.getByText('Nothing matches “../%?<b>”').waitFor();
});

test('Reload and Back keep the search, the account and the dates, which also bound the CSV', async (t) => {
  const { page, region } = await open(t, '?q=an');
  await link(region('Accounts'), 'A.ann').click();
  await page.getByLabel('Until').fill('2020-02-03');
  await page.getByRole('button', { name: 'Show' }).click();
  await page.reload();
  await region('Statement').getByText('No entries in this period').waitFor();
  t.is(await page.getByLabel('Until').inputValue(), '2020-02-03');
  t.deepEqual(await saveCsv(page), []);

  await page.goBack();
  await region('Statement').getByText('cold soup').waitFor();
  t.is(await page.getByLabel('Until').inputValue(), '');
  t.like(await saveCsv(page), [
    { memo: `'${FORMULA}`, amount: '9007199254740993' },
    { memo: MARKUP, amount: '-970', currency: 'USD/2', id: 'A.p1' },
  ]);
  await page.goBack();
  await link(region('Accounts'), 'A.ann').waitFor();
  t.is(await page.getByRole('searchbox').inputValue(), 'an');
});

test('a long statement comes in pages, and stays still under its reader', async (t) => {
  await commit('DO OPEN A.busy CURRENCY USD/2', moves('A.busy', 300));
  const { page, region } = await open(t, '?account=A.busy');
  await page.getByText('Sampled').waitFor();
  const row = region('Statement').getByText('#280 ');
  await row.scrollIntoViewIfNeeded();
  const top = await topOf(row);
  await commit(moves('A.busy', 30));
  await region('Now').getByText('3.30').first().waitFor();
  t.is(await topOf(row), top);

  await link(page, 'Show 30 newer').click();
  await region('Statement').getByText('#330 ').waitFor();
  await link(page, 'Older').click();
  const older = region('Statement').getByRole('row', { name: '#290 ' });
  await older.scrollIntoViewIfNeeded();
  const left = await topOf(older);
  await link(older, 'A.world').click();
  await page.getByRole('heading', { name: 'A.world' }).waitFor();
  await page.goBack();
  t.is(await topOf(older), left);
  await page.reload();
  t.is(await topOf(older), left);
});

test("a limited key gets its own accounts and moves, and nothing of the cluster's activity", async (t) => {
  const { page, region } = await open(t, '', { password: secrets.shop });
  await state(page, 'Live');
  t.deepEqual(await page.getByRole('link').allInnerTexts(), ['Ledger', 'E.shop']);
  await page.goto(`${url}?payment=A.p1`);
  await link(region('Refunds'), 'E.shop-back').waitFor();
  await region('Moves').getByText('9.70 USD').waitFor();
  t.notRegex(await page.locator('body').innerText(), /fees/);
  await link(region('Moves'), 'A.ann').click();
  await page.getByText('the key shop may not use').waitFor();

  const headers = { authorization: `Bearer ${secrets.shop}` };
  const routes = ['overview', 'trace?txn=A.1.1', 'accounts', 'records', 'history?account=A.ann'];
  const others = ['statement', 'balances'].map((list) => `/v1/accounts/A.ann/${list}`);
  for (const path of ['/metrics', '/healthz', '/locks', ...routes.map((route) => `/api/${route}`), ...others])
    t.is((await request(url, path, { headers })).status, 403, path);
});

test('with a branch down, the page says so and shows what the others have', async (t) => {
  const [activity, shop, search] = await Promise.all([
    open(t, ''),
    open(t, '?account=E.shop'),
    open(t, '?q=A.ann'),
  ]);
  const mark = (branch, text) =>
    activity.page.getByLabel(`Branch ${branch}`).getByText(text, { exact: true }).waitFor();
  await Promise.all([mark('E', 'up'), state(shop.page, 'Live')]);
  t.is(await activity.page.getByRole('textbox').count(), 0);

  await cluster.kill('E');
  await Promise.all([mark('E', 'down'), mark('A', 'no link to E'), state(shop.page, 'Stale')]);
  t.regex(await shop.page.getByRole('alert').innerText(), /^Cannot refresh: branch E.* What you see is from/);
  await search.page.getByText(/The search is incomplete: .*branch E/).waitFor();
  await link(search.region('Accounts on branch A'), 'A.ann').click();
  await link(search.region('Statement'), 'A.p1').first().click();
  await link(search.region('Refunds'), 'E.shop-back').waitFor();
});

test('after a restart the balances are read again, even if as many transactions have committed', async (t) => {
  const restartWith = async (amount) => {
    await cluster.restart('A');
    await commit(`DO DEPOSIT A.again ${amount}`);
  };
  await restartWith(111);
  const { page, region, faults } = await open(t, '?account=A.again');
  await region('Now').getByText('111').first().waitFor();
  await cluster.kill('A');
  await state(page, 'Stale');
  await restartWith(222);
  await region('Now').getByText('222').first().waitFor();
  await state(page, 'Live');
  t.notRegex(await page.getByRole('main').innerText(), /\+111/);
  t.deepEqual(faults, []);
});
