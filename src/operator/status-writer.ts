import { isDeepStrictEqual } from 'node:util';
import type { JobStatus } from '../job/schema/status.ts';
import type { JobObject } from '../kube/resources.ts';
import { jobKey } from './cluster.ts';
import type { Outcome } from './outcome.ts';
import type { Context } from './pass.ts';
import { statusOf } from './status.ts';
import type { JobView } from './view.ts';

// Every checkpoint of every worker moves the figures.
const FIGURES_INTERVAL_MS = 10_000;

/** The only code that writes a job's status. It writes nothing that is no news. */
export class StatusWriter {
  readonly #context: Context;
  readonly #writtenAtMs = new Map<string, number>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** Gives how long it is holding back new figures, if it is. */
  async write(job: JobObject, outcome: Outcome, view: JobView | undefined): Promise<number | undefined> {
    const { cluster, runtime, announce } = this.#context;
    const nowMs = runtime.clock.now();
    const status = statusOf(job, outcome, view, nowMs);
    if (isDeepStrictEqual(status, job.status)) return undefined;
    const waitMs = (this.#writtenAtMs.get(jobKey(job)) ?? -Infinity) + FIGURES_INTERVAL_MS - nowMs;
    if (waitMs > 0 && isDeepStrictEqual(withoutFigures(status), withoutFigures(job.status))) return waitMs;

    await cluster.jobs.replaceStatus({ ...job, status });
    this.#writtenAtMs.set(jobKey(job), nowMs);
    const previous = job.status?.conditions?.find(({ type }) => type === 'Ready');
    if (outcome.state !== 'reconciling' && outcome.reason !== previous?.reason) {
      await announce(job.metadata, { ...outcome, type: outcome.state === 'stalled' ? 'Warning' : 'Normal' });
    }
    return undefined;
  }

  forget(key: string): void {
    this.#writtenAtMs.delete(key);
  }
}

function withoutFigures(status: JobStatus | undefined): object {
  return { ...status, lagRecords: 0, recordsPerSecond: 0, openFiles: 0, lastCheckpointTime: '' };
}
