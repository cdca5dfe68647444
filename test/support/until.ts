import { setTimeout } from 'node:timers/promises';

/** The first truthy result of `probe`. A probe that throws is tried again. */
export async function until(what, probe, timeoutMs = 120_000) {
  const deadline = Date.now() + timeoutMs;
  let cause;
  while (Date.now() < deadline) {
    try {
      const result = await probe();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    await setTimeout(50);
  }
  throw new Error(`Gave up waiting for ${what}`, { cause });
}
