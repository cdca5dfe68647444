import { durationInMs } from '../job/quantities.ts';
import type { AutoscaleSpec } from '../job/schema.ts';

export interface Load {
  readonly lagRecords: number;
  readonly recordsPerSecond: number;
}

// A job scales down only if the remaining workers have room to spare, or it would soon be behind again.
const MAX_SHARE_OF_LAG = 0.5;
const MAX_SHARE_OF_CAPACITY = 0.7;
const CAPACITY_MEMORY_MS = 6 * 3600_000;

/**
 * Chooses one job's number of workers. Its history is lost when the operator restarts, which only delays the next
 * change.
 */
export class Autoscaler {
  #trend: { direction: 'up' | 'down'; workers: number; sinceMs: number; lagRecords: number } | undefined;
  /** The last decision is repeated while the old workers stop, because they report no load during that time. */
  #change: { from: number; to: number } | undefined;
  /** The rate that one worker reached when the job was last behind, which is taken as a worker's capacity. */
  #capacity: { recordsPerSecond: number; atMs: number } | undefined;

  /**
   * Returns the number of workers to run. `load` is undefined unless every worker is running, since more pods
   * cure no stall.
   */
  decide(spec: AutoscaleSpec, workers: number, load: Load | undefined, nowMs: number): number {
    const bounded = (count: number): number => Math.min(spec.maxWorkers, Math.max(spec.minWorkers, count));
    if (this.#change?.from === workers && bounded(this.#change.to) !== workers)
      return bounded(this.#change.to);
    if (!load) this.#trend = undefined;
    const to = bounded(load ? this.#follow(spec, workers, load, nowMs) : workers);
    this.#change = to === workers ? undefined : { from: workers, to };
    return to;
  }

  #follow(spec: AutoscaleSpec, workers: number, load: Load, nowMs: number): number {
    const { lagRecords } = load;
    const allowedLag = spec.lagPerWorker * workers;
    const direction =
      lagRecords > allowedLag ? 'up' : this.#fewerWouldDo(spec, workers - 1, load, nowMs) && 'down';
    const trend = this.#trend;
    const fresh = direction ? ({ direction, workers, sinceMs: nowMs, lagRecords } as const) : undefined;
    if (trend?.direction !== direction || trend.workers !== workers) {
      this.#trend = fresh;
      return workers;
    }
    if (nowMs - trend.sinceMs < durationInMs(direction === 'up' ? spec.scaleUpAfter : spec.scaleDownAfter))
      return workers;
    if (direction === 'down') return workers - 1;

    this.#capacity = { recordsPerSecond: load.recordsPerSecond / workers, atMs: nowMs };
    const willCatchUp = lagRecords - (trend.lagRecords - lagRecords) <= allowedLag;
    if (!willCatchUp && workers < spec.maxWorkers)
      return Math.min(workers * 2, Math.ceil(lagRecords / spec.lagPerWorker));
    this.#trend = fresh;
    return workers;
  }

  #fewerWouldDo(spec: AutoscaleSpec, fewer: number, load: Load, nowMs: number): boolean {
    const known =
      this.#capacity && nowMs - this.#capacity.atMs < CAPACITY_MEMORY_MS ? this.#capacity : undefined;
    const hasCapacity =
      !known || load.recordsPerSecond <= known.recordsPerSecond * fewer * MAX_SHARE_OF_CAPACITY;
    return hasCapacity && load.lagRecords <= spec.lagPerWorker * fewer * MAX_SHARE_OF_LAG;
  }
}
