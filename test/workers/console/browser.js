import { chromium } from 'playwright-core';
import { findProgram } from '../../support/needs.js';

export const CHROMIUM = findProgram('chromium') ?? findProgram('chromium-browser');

export const PHONE = { viewport: { width: 375, height: 667 } };

const FLAGS = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-first-run',
];

export function launchBrowser() {
  return chromium.launch({ executablePath: CHROMIUM, args: FLAGS });
}

/** Where an element is on the screen, once the browser has drawn what came before. */
export function topOf(locator) {
  return locator.evaluate(async (element) => {
    await new Promise((resolve) => element.ownerDocument.defaultView.requestAnimationFrame(resolve));
    return Math.round(element.getBoundingClientRect().top);
  });
}

/** A page that closes with the test. `faults` gathers its exceptions and breaches of its security policy. */
export async function openPage(t, browser, url, options = {}) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 720 }, ...options });
  t.teardown(() => context.close());
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => {
    if (/Content Security Policy|Trusted/i.test(message.text())) faults.push(message.text());
  });
  await page.goto(url);
  return { page, faults, region: (name) => page.getByRole('region', { name, exact: true }) };
}
