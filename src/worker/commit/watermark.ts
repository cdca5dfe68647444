import type { Progress } from '../../checkpoint/state.ts';
import { DEFAULT_SUCCESS_DELAY } from '../../job/schema/layout.ts';
import { durationInMs } from '../../job/quantities.ts';
import { locateAll, stopTimeMs } from '../read/landmarks.ts';
import type { Ledger } from '../ledger.ts';
import { hasStopped } from '../read/positions.ts';
import type { Context } from '../setup.ts';

/** Finds the time that all of a worker's partitions have passed. */
export class Watermark {
  readonly #context: Context;
  readonly #ledger: Ledger;
  readonly #delayMs: number;
  /** When each partition was first seen with its present count of records. */
  readonly #seen = new WeakMap<Progress, { readonly records: number; readonly atMs: number }>();

  constructor(context: Context, ledger: Ledger) {
    this.#context = context;
    this.#ledger = ledger;
    this.#delayMs = durationInMs(context.job.partitioning.successDelay ?? DEFAULT_SUCCESS_DELAY);
  }

  async find(): Promise<number> {
    const { job, runtime, source, retry } = this.#context;
    // Before the ends are looked up: a partition that is at its end then had nothing more at this time.
    const nowMs = runtime.clock.now();
    if (job.partitioning.timeFrom === 'clock') return nowMs;
    return retry(async () => {
      const { tracks } = this.#ledger.positions;
      if (!tracks) return -Infinity;
      const partitions = [...tracks.values()].map(({ progress }) => progress);
      // Not the stable end, since an open transaction may hold records of any time.
      const ends = await locateAll(source, partitions, 'end');
      const isComplete = this.#ledger.positions.isAtStop;
      return partitions.reduce(
        (least, progress, at) =>
          Math.min(least, this.#passedMs(progress, progress.offset >= (ends[at] ?? 0), nowMs)),
        isComplete ? nowMs : nowMs - this.#delayMs,
      );
    });
  }

  #passedMs(progress: Progress, isAtEnd: boolean, nowMs: number): number {
    const { records, latestTimeMs = -Infinity } = progress;
    const seen = this.#seen.get(progress);
    if (seen?.records !== records) this.#seen.set(progress, { records, atMs: nowMs });
    const isIdle = seen?.records === records && nowMs - seen.atMs >= this.#delayMs;
    if (isAtEnd && (isIdle || hasStopped(progress))) return nowMs;
    if (!hasStopped(progress)) return latestTimeMs - this.#delayMs;
    const { stopAt } = this.#context.job;
    // The latest offsets were looked up after the job's first start.
    return Math.max(latestTimeMs, stopAt === 'latest' ? this.#ledger.origin.startedAtMs : stopTimeMs(stopAt));
  }
}
