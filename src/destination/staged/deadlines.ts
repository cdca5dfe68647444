import type { Clock } from '../../platform/clock.ts';
import { Transient } from '../../platform/errors.ts';

const CALL_DEADLINE_MS = 60_000;
const MAX_OVERDUE = 2;

/**
 * Puts deadlines on calls that cannot be cancelled. An overdue call still holds one of Node's few pool threads,
 * so new calls are refused while too many are overdue.
 */
export class Deadlines {
  readonly #clock: Clock;
  readonly #deadlineMs: number;
  #overdue = 0;

  constructor(clock: Clock, deadlineMs = CALL_DEADLINE_MS) {
    this.#clock = clock;
    this.#deadlineMs = deadlineMs;
  }

  /** `what` describes the call in a way that completes the words "The call to". */
  async run<Result>(what: string, call: () => Promise<Result>): Promise<Result> {
    if (this.#overdue >= MAX_OVERDUE) throw hung(`The call to ${what} waits for earlier ones, which hang.`);
    const { promise, resolve, reject } = Promise.withResolvers<Result>();
    const running = call();
    const cancel = this.#clock.after(this.#deadlineMs, () => {
      this.#overdue++;
      const end = (): number => this.#overdue--;
      running.then(end, end);
      reject(hung(`The call to ${what} has had no answer for ${this.#deadlineMs / 1000} s.`));
    });
    running.then(resolve, reject);
    return promise.finally(cancel);
  }
}

function hung(problem: string): Transient {
  return new Transient({
    reason: 'StoreUnavailable',
    problem,
    remedy: 'Check the mount or the service behind it. If the calls never end, restart the worker.',
  });
}
