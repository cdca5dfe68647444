import { setMaxListeners } from 'node:events';
import type { DestinationContext } from '../../destination/destination.ts';
import { BlockPool } from '../../platform/blocks.ts';
import { createRetry } from '../../platform/retry.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { Semaphore } from '../../platform/concurrency.ts';

const PART_BYTES = 2 ** 20;

/** For a command that ends on a stall, by throwing it, where a worker would wait. Call `end` to stop all retries. */
export function oneOffContext(runtime: Runtime): DestinationContext & { end: () => void } {
  const ending = new AbortController();
  setMaxListeners(0, ending.signal);
  const retry = createRetry(runtime, ending.signal, {
    retrying: ({ reason, problem }) => runtime.log.warn('Trying again', { reason, problem }),
    stalled: (_step, stall) => stall && ending.abort(stall),
  });
  const ignore = (): undefined => undefined;
  const buffers = {
    pool: new BlockPool(2 * PART_BYTES, ignore),
    partBytes: PART_BYTES,
    uploads: new Semaphore(1),
  };
  return { ...buffers, retry, random: runtime.random, onOrphan: ignore, end: () => ending.abort() };
}
