// Runs on one host and moves money until its input ends. Each transfer is sent again under its id until
// its outcome is known. It prints each transfer that committed, and `retry` for each answer that was no outcome.
import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { openWire } from '../support/wire.js';

const { name, address, accounts, secret, caFile } = JSON.parse(process.argv[2]);
const CLIENTS = 4;
const MOST_TRANSFERS = 50_000;
const LIFE_MILLISECONDS = 120_000;
const PAUSE_MILLISECONDS = 50;

let running = true;
let count = 0;
process.stdin.on('end', () => (running = false)).resume();
setTimeout(() => process.exit(1), LIFE_MILLISECONDS).unref();

async function runClient() {
  const wire = await openWire(address, { secret, ca: readFileSync(caFile), patience: LIFE_MILLISECONDS });
  while (running && count < MOST_TRANSFERS) {
    const n = ++count;
    const pick = (step) =>
      accounts[(n * step + Math.floor(n / accounts.length) * (step - 1)) % accounts.length];
    const transfer = `${pick(1)} ${pick(3)} ${1 + (n % 9)}`;
    for (;;) {
      const reply = await wire.ask(`@1 TRANSFER ${transfer} ONCE ${pick(7)}-${name}${n}`);
      if (reply === '@1 COMMIT OK' || reply === '@1 DUPLICATE') break;
      if (!/^@1 (ABORTED unavailable|ERROR unknown-outcome)/.test(reply))
        throw new Error(`${transfer}: ${reply}`);
      console.log('retry');
      await delay(PAUSE_MILLISECONDS);
    }
    console.log(transfer);
  }
  wire.close();
}

await Promise.all(Array.from({ length: CLIENTS }, runClient));
