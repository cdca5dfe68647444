import { durationInMs } from '../../job/quantities.ts';
import { DEFAULT_SUCCESS_DELAY } from '../../job/schema/layout.ts';
import type { Source } from '../../source/source.ts';
import { locateAll, stopTimeMs } from '../read/offsets.ts';
import type { LoopContext } from '../setup.ts';
import { type AssignedPartition, hasStopped } from '../state/positions.ts';
import type { WorkerState } from '../state/worker-state.ts';

export interface WatermarkOptions extends LoopContext {
  readonly state: WorkerState;
  readonly source: Source;
}

/** Finds the time that all of a worker's partitions have passed. */
export class Watermark {
  readonly #options: WatermarkOptions;
  readonly #delayMs: number;
  /** When each partition was first seen with its present count of records. */
  readonly #seen = new WeakMap<object, { readonly records: number; readonly atMs: number }>();

  constructor(options: WatermarkOptions) {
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
