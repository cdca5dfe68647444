import { sleep } from './clock.ts';
import { Stall, Transient } from './errors.ts';
import type { Random, Runtime } from './runtime.ts';

export interface Backoff {
  readonly firstMs: number;
  readonly maxMs: number;
}

/**
 * Returns the wait after `failures` failures in a row. It doubles each time, and half of it is
 * random, so that workers do not retry in step.
 */
export function backoffMs(backoff: Backoff, failures: number, random: Random): number {
  const halfMs = Math.ceil(Math.min(backoff.maxMs, backoff.firstMs * 2 ** (failures - 1)) / 2);
  return halfMs + random.below(halfMs + 1);
}

const BACKOFF: Backoff = { firstMs: 100, maxMs: 15_000 };
/** A transient failure is reported as a stall once it has lasted this long. */
export const PATIENCE_MS = 30_000;
/** It must also have recurred, since one timeout or a pause of this process can take that long by itself. */
const MIN_FAILURES = 3;

/** Repeats an action for as long as it fails with a `Stall`. Any other error is thrown. */
export type Retry = <Result>(action: () => Promise<Result>) => Promise<Result>;

export interface RetryObserver {
  retrying(stall: Stall): void;
  /** `step` identifies one call of `Retry`. An undefined `stall` means that this call has now succeeded. */
  stalled(step: object, stall: Stall | undefined): void;
}

/** Creates a `Retry` that starts no attempt, and returns no result, once `signal` has aborted. */
export function createRetry({ clock, random }: Runtime, signal: AbortSignal, observer: RetryObserver): Retry {
  return async (action) => {
    const step = {};
    let failingSinceMs: number | undefined;
    for (let failures = 1; ; failures++) {
      signal.throwIfAborted();
      const startedAtMs = clock.now();
      try {
        const result = await action();
        signal.throwIfAborted();
        if (failingSinceMs !== undefined) observer.stalled(step, undefined);
        return result;
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof Stall)) throw error;
        failingSinceMs ??= startedAtMs;
        const hasLasted = failures >= MIN_FAILURES && clock.now() - failingSinceMs >= PATIENCE_MS;
        if (error instanceof Transient && !hasLasted) observer.retrying(error);
        else observer.stalled(step, error);
      }
      await sleep(clock, backoffMs(BACKOFF, failures, random), signal);
    }
  };
}
