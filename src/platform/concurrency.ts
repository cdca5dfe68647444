import type { Clock } from './clock.ts';

/** Runs at most `size` actions at once, in the order in which they came. */
export class Semaphore {
  readonly #queue: (() => void)[] = [];
  readonly #onFree: (() => void) | undefined;
  #free: number;

  constructor(size: number, onFree?: () => void) {
    this.#free = size;
    this.#onFree = onFree;
  }

  /** The queue has no bound of its own, so a caller must stop adding work while this is true. */
  get hasQueue(): boolean {
    return this.#queue.length > 0;
  }

  async run<Result>(action: () => Promise<Result>): Promise<Result> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#queue.push(resolve));
    try {
      return await action();
    } finally {
      const next = this.#queue.shift();
      if (next) next();
      else this.#free++;
      this.#onFree?.();
    }
  }
}

/** Lets loops that share state wait for one another. Every wait throws the signal's reason once it aborts. */
export class Condition {
  readonly #clock: Clock;
  readonly #signal: AbortSignal;
  readonly #waiters = new Set<() => void>();

  constructor(clock: Clock, signal: AbortSignal) {
    this.#clock = clock;
    this.#signal = signal;
    signal.addEventListener('abort', this.notify);
  }

  /** Call after any change that someone may wait for. */
  readonly notify = (): void => {
    for (const wake of this.#waiters) wake();
  };

  /** Waits for the next `notify`, or for the time to pass. */
  async next(timeoutMs = Infinity): Promise<void> {
    this.#signal.throwIfAborted();
    const { promise, resolve } = Promise.withResolvers<undefined>();
    const wake = (): void => resolve(undefined);
    const cancel = timeoutMs === Infinity ? undefined : this.#clock.after(timeoutMs, wake);
    this.#waiters.add(wake);
    await promise;
    this.#waiters.delete(wake);
    cancel?.();
    this.#signal.throwIfAborted();
  }

  /** Waits until `holds` is true, or for the time to pass. */
  async until(holds: () => boolean, timeoutMs = Infinity): Promise<void> {
    // The wait uses a timer instead of comparing times, because the system clock can be set back.
    const wait = { isOver: false };
    const giveUp = (): void => {
      wait.isOver = true;
      this.notify();
    };
    const cancel = timeoutMs === Infinity ? undefined : this.#clock.after(timeoutMs, giveUp);
    try {
      while (!holds() && !wait.isOver) await this.next();
    } finally {
      cancel?.();
    }
    this.#signal.throwIfAborted();
  }
}

/** Marks a promise as handled, so that its error is thrown where it is awaited later and does not end the process now. */
export function awaitedLater<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(() => undefined);
  return promise;
}
