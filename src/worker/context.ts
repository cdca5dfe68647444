import { setMaxListeners } from 'node:events';
import { BlockPool } from '../platform/blocks.ts';
import { Condition, Semaphore } from '../platform/concurrency.ts';
import { createRetry } from '../platform/retry.ts';
import type { Runtime } from '../platform/runtime.ts';
import { Health } from './status/health.ts';
import type { Context, WorkerSetup } from './setup.ts';

export interface Hooks {
  /** Aborted, with the cause, when the worker must end. */
  readonly ending: AbortController;
  readonly requestSweep: () => void;
}

export function createContext(
  setup: WorkerSetup,
  runtime: Runtime,
  { ending, requestSweep }: Hooks,
): Context {
  const { signal } = ending;
  // Each call that waits to try again listens.
  setMaxListeners(0, signal);
  const changed = new Condition(runtime.clock, signal);
  const health = new Health(runtime, changed.notify);
  const retry = createRetry(runtime, signal, health);
  const { bufferBytes, frames } = setup.limits;
  const pool = new BlockPool(bufferBytes, changed.notify);
  const uploads = new Semaphore(setup.limits.uploads, changed.notify);
  const threads = new Semaphore(frames, changed.notify);
  const destination = setup.openDestination({
    pool,
    // One file must never need the whole budget.
    partBytes: Math.min(setup.job.partBytes, bufferBytes / 2),
    uploads,
    retry,
    random: runtime.random,
    onOrphan: requestSweep,
  });
  const spawn = (task: Promise<unknown>): void => void task.catch((error: unknown) => ending.abort(error));
  return {
    ...setup,
    runtime,
    signal,
    changed,
    retry,
    health,
    destination,
    pool,
    uploads,
    threads,
    spawn,
    requestSweep,
  };
}
