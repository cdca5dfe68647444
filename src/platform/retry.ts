import { sleep } from './clock.ts';
import { Stall, Transient } from './errors.ts';
import type { Random, Runtime } from './runtime.ts';

const BACKOFF: Backoff = { firstMs: 100, maxMs: 15_000 };
/** Transient trouble that lasts this long counts as a stall. */
export const PATIENCE_MS = 30_000;
/** One call that ran into its deadline, or a pause of this process, is not lasting trouble. */
const MIN_FAILURES = 3;

/** Repeats an action for as long as it fails with a `Stall`. Any other error is thrown. */
export type Retry = <Result>(action: () => Promise<Result>) => Promise<Result>;

export interface RetryObserver {
  retrying(stall: Stall): void;
  /** `step` stands for one call of `Retry`; undefined says that it is stalled no more. */
  stalled(step: object, stall: Stall | undefined): void;
}

/** No attempt starts, and no result is returned, once `signal` has aborted. */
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

export interface Backoff {
  readonly firstMs: number;
  readonly maxMs: number;
}

/** The wait after `failures` failures in a row. It doubles each time; half is random, so peers spread out. */
export function backoffMs(backoff: Backoff, failures: number, random: Random): number {
  const halfMs = Math.ceil(Math.min(backoff.maxMs, backoff.firstMs * 2 ** (failures - 1)) / 2);
  return halfMs + random.below(halfMs + 1);
}
