import { logRoot, type WorkerSlot } from '../../checkpoint/log-names.ts';
import { SuccessLog } from '../../checkpoint/success-log.ts';
import type { Destination } from '../../destination/destination.ts';
import { sleep } from '../../platform/clock.ts';
import { Semaphore } from '../../platform/concurrency.ts';
import { successKey } from '../files/file-names.ts';
import { pollIntervalMs } from '../setup.ts';
import { Watermark, type WatermarkOptions } from './watermark.ts';

interface Options extends WatermarkOptions {
  readonly destination: Destination;
  readonly slot: WorkerSlot;
}

export function successLogOf({
  destination,
  job,
  retry,
}: Pick<Options, 'destination' | 'job' | 'retry'>): SuccessLog {
  return new SuccessLog(destination.log, logRoot(job.prefix, job.id), retry);
}

/**
 * Writes `_SUCCESS` into the directories that every worker has passed. A worker says how far it is only when a
 * directory waits for that, so an idle job writes nothing.
 */
export class SuccessMarker {
  readonly #options: Options;
  readonly #log: SuccessLog;
  readonly #watermark: Watermark;
  readonly #turn = new Semaphore(1);

  constructor(options: Options) {
    this.#options = options;
    this.#log = successLogOf(options);
    this.#watermark = new Watermark(options);
  }

  async run(): Promise<never> {
    const { job, runtime, signal } = this.#options;
    for (;;) {
      await sleep(runtime.clock, pollIntervalMs(job), signal);
      await this.#turn.run(() => this.#round(false));
    }
  }

  /** A worker that has completed says how far it got, since it cannot be asked later. The last one marks the rest. */
  finish(): Promise<void> {
    return this.#turn.run(() => this.#round(true));
  }

  async #round(isLast: boolean): Promise<void> {
    const { state, slot } = this.#options;
    const { files, fixed } = state;
    files.advanceWatermark(await this.#watermark.find());
    // This time needs no checkpoint, since every file that it covers is published, and so was in one.
    const doneMs = files.publishedThroughMs;
    if (doneMs < 0) return;
    const passed = (): Promise<number[]> => this.#log.passed(slot.generation, fixed.workers);
    if (!isLast && !(await this.#isAnyDue(-Infinity, doneMs))) return;
    const saidMs = (await passed())[slot.worker] ?? -Infinity;
    if (isLast ? doneMs > saidMs : await this.#isAnyDue(saidMs, doneMs))
      await this.#log.addPassed(slot, doneMs);
    // Each worker writes and then lists, so the last to pass a directory sees that all have.
    await this.#mark(Math.min(...(await passed())));
  }

  async #isAnyDue(afterMs: number, byMs: number): Promise<boolean> {
    for await (const { endMs } of this.#log.dueBy(byMs)) if (endMs > afterMs) return true;
    return false;
  }

  async #mark(byMs: number): Promise<void> {
    const { destination, job, retry, runtime } = this.#options;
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
