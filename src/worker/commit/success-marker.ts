import { logRoot, type Seat } from '../../checkpoint/log-names.ts';
import { SuccessLog } from '../../checkpoint/success-log.ts';
import { Semaphore } from '../../platform/concurrency.ts';
import { successKey } from '../files/file-names.ts';
import type { Ledger } from '../ledger.ts';
import { lookIntervalMs } from '../look-interval.ts';
import type { Context } from '../setup.ts';
import { Watermark } from './watermark.ts';

export function successLogOf({ destination, job, retry }: Context): SuccessLog {
  return new SuccessLog(destination.log, logRoot(job.prefix, job.id), retry);
}

/**
 * Writes `_SUCCESS` into the directories that every worker has passed. A worker says how far it is only when a
 * directory waits for that, so an idle job writes nothing.
 */
export class SuccessMarker {
  readonly #context: Context;
  readonly #ledger: Ledger;
  readonly #seat: Seat;
  readonly #log: SuccessLog;
  readonly #watermark: Watermark;
  readonly #turn = new Semaphore(1);

  constructor(context: Context, ledger: Ledger, seat: Seat) {
    this.#context = context;
    this.#ledger = ledger;
    this.#seat = seat;
    this.#log = successLogOf(context);
    this.#watermark = new Watermark(context, ledger);
  }

  async run(): Promise<never> {
    const { job, changed } = this.#context;
    const intervalMs = lookIntervalMs(job);
    for (;;) {
      await changed.until(() => false, intervalMs);
      await this.#turn.run(() => this.#round(false));
    }
  }

  /** For a worker that has completed, and will not be there to be asked. The last one marks what is left. */
  finish(): Promise<void> {
    return this.#turn.run(() => this.#round(true));
  }

  async #round(isLast: boolean): Promise<void> {
    const { files, origin } = this.#ledger;
    files.notePassed(await this.#watermark.find());
    // Needs no checkpoint: all that it covers is published, and so was in one.
    const doneMs = files.publishedThroughMs;
    if (doneMs < 0) return;
    const passed = (): Promise<number[]> => this.#log.passed(this.#seat.generation, origin.workers);
    if (!isLast && !(await this.#isAnyDue(-Infinity, doneMs))) return;
    const saidMs = (await passed())[this.#seat.worker] ?? -Infinity;
    if (isLast ? doneMs > saidMs : await this.#isAnyDue(saidMs, doneMs))
      await this.#log.addPassed(this.#seat, doneMs);
    // Each worker writes and then lists, so the last to pass a directory sees that all have.
    await this.#mark(Math.min(...(await passed())));
  }

  async #isAnyDue(afterMs: number, byMs: number): Promise<boolean> {
    for await (const { endMs } of this.#log.dueBy(byMs)) if (endMs > afterMs) return true;
    return false;
  }

  async #mark(byMs: number): Promise<void> {
    const { destination, job, retry, runtime } = this.#context;
    for await (const due of this.#log.dueBy(byMs)) {
      const directory = await this.#log.directoryOf(due);
      if (directory === undefined) continue;
      const key = successKey(job, directory);
      await retry(() => destination.log.put(key, []));
      await this.#log.removeDue(due);
      runtime.log.info('Marked a directory as complete', { key });
    }
  }
}
