import type { WorkerSlot } from '../../checkpoint/log-names.ts';
import type { SuccessLog } from '../../checkpoint/success-log.ts';
import type { Destination } from '../../destination/destination.ts';
import { sleep } from '../../platform/clock.ts';
import { Semaphore } from '../../platform/concurrency.ts';
import { successKey } from '../files/file-names.ts';
import { type LoopContext, pollIntervalMs } from '../setup.ts';
import { durationInMs } from '../../job/quantities.ts';
import { DEFAULT_SUCCESS_DELAY } from '../../job/schema/layout.ts';
import type { Source } from '../../source/source.ts';
import { locateAll, stopTimeMs } from '../read/offsets.ts';
import { type AssignedPartition, hasStopped } from '../state/positions.ts';
import type { WorkerState } from '../state/worker-state.ts';

interface Options extends LoopContext {
  readonly state: WorkerState;
  readonly source: Source;
  readonly successLog: SuccessLog;
  readonly destination: Destination;
  readonly slot: WorkerSlot;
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
    this.#log = options.successLog;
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

/** Finds the time that all of a worker's partitions have passed. */
class Watermark {
  readonly #options: Options;
  readonly #delayMs: number;
  /** When each partition was first seen with its present count of records. */
  readonly #seen = new WeakMap<object, { readonly records: number; readonly atMs: number }>();

  constructor(options: Options) {
    this.#options = options;
    this.#delayMs = durationInMs(options.job.partitioning.successDelay ?? DEFAULT_SUCCESS_DELAY);
  }

  async find(): Promise<number> {
    const { job, runtime, source, retry } = this.#options;
    // The clock is read before the ends, so a partition that is at its end had nothing more at this time.
    const nowMs = runtime.clock.now();
    if (job.partitioning.timeFrom === 'clock') return nowMs;
    return retry(async () => {
      const { positions } = this.#options.state;
      if (!positions.assigned) return -Infinity;
      const partitions = [...positions.assigned.values()];
      // The stable end would not do, since an open transaction may hold records of any time.
      const ends = await locateAll(
        source,
        partitions.map(({ progress }) => progress),
        'end',
      );
      return partitions.reduce(
        (least, partition, at) => Math.min(least, this.#passedMs(partition, ends[at] ?? 0, nowMs)),
        positions.isAtStop ? nowMs : nowMs - this.#delayMs,
      );
    });
  }

  #passedMs(partition: AssignedPartition, endOffset: number, nowMs: number): number {
    const { progress } = partition;
    const { records, latestTimeMs = -Infinity } = progress;
    const seen = this.#seen.get(progress);
    if (seen?.records !== records) this.#seen.set(progress, { records, atMs: nowMs });
    const isIdle = seen?.records === records && nowMs - seen.atMs >= this.#delayMs;
    if (progress.offset >= endOffset && (isIdle || hasStopped(partition))) return nowMs;
    if (!hasStopped(partition)) return latestTimeMs - this.#delayMs;
    const { stopAt } = this.#options.job;
    // The latest offsets were looked up after the job's first start.
    return Math.max(
      latestTimeMs,
      stopAt === 'latest' ? this.#options.state.fixed.startedAtMs : stopTimeMs(stopAt),
    );
  }
}
