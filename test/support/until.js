import { setTimeout as delay } from 'node:timers/promises';

const PATIENCE_MILLISECONDS = 60_000;

/** Asks again until `check` gives something truthy, and returns that. A throw counts as "not yet". */
export async function until(check, what = String(check)) {
  const deadline = performance.now() + PATIENCE_MILLISECONDS;
  for (let pause = 5; ; pause = Math.min(2 * pause, 100)) {
    let cause;
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (performance.now() > deadline) {
      throw new Error(`gave up waiting for ${what}${cause ? `: ${cause.message}` : ''}`, { cause });
    }
    await delay(pause);
  }
}
