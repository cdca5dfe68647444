import type { Report, Request } from '../checkpoint/configmap-entries.ts';
import { Stall } from '../platform/errors.ts';

export interface Wanted {
  readonly cluster: string;
  readonly workers: number;
  readonly resetToken: string | undefined;
}

export interface Observed {
  readonly request: Request | undefined;
  /** The workers' reports by index. An element is undefined where that worker's ConfigMap is missing. */
  readonly workers: readonly ({ readonly report: Report | undefined } | undefined)[];
  /** True if a ConfigMap or the job's status shows that a checkpoint was ever saved. */
  readonly hasRun: boolean;
}

const FENCE_WINDOW_MS = 10 * 60_000;
const MAX_FOREIGN_FENCES = 3;
// Fences that carry our own cluster id have a higher limit. They can come from a clone of the whole cluster, but
// also from a paused pod of our own, which is harmless.
const MAX_FENCES = 10;

/** Returns the reason why a new generation must open, or undefined if the current request is still good. */
export function reasonToOpen(observed: Observed, wanted: Wanted): string | undefined {
  const { request, workers } = observed;
  if (!request) return observed.hasRun ? 'the record of the generation is lost' : 'first start';
  if (request.cluster !== wanted.cluster) return 'the job was re-created or restored';
  if (request.workers !== wanted.workers)
    return `scaling from ${request.workers} to ${wanted.workers} workers`;
  if (request.resetToken !== wanted.resetToken) return 'resetToken changed';
  const missing = Array.from({ length: request.workers }).findIndex((_, index) => !workers[index]);
  if (missing >= 0) return `the checkpoint of worker ${missing} is lost`;
  return supersededBy(observed) === undefined ? undefined : 'the log has a later claim';
}

export function nextRequest(
  observed: Observed,
  wanted: Wanted,
  stamp: { id: string; atMs: number },
): Request {
  const { request } = observed;
  return {
    id: stamp.id,
    ...wanted,
    slots: Math.max(wanted.workers, observed.workers.length),
    hasRun: observed.hasRun || request?.hasRun === true,
    fences: recentFences(observed, stamp.atMs).slice(-MAX_FENCES),
  };
}

/** Returns a stall if another copy keeps fencing the job. The caller must then open no further generation. */
export function runningTwice(observed: Observed, nowMs: number): Stall | undefined {
  if (supersededBy(observed) === undefined) return undefined;
  const fences = recentFences(observed, nowMs);
  const foreign = fences.filter(({ cluster }) => cluster !== observed.request?.cluster);
  if (foreign.length < MAX_FOREIGN_FENCES && fences.length < MAX_FENCES) return undefined;
  return new Stall({
    reason: 'RunningTwice',
    problem: `Another copy of this job took over its log ${fences.length} times in ten minutes.`,
    remedy: 'Delete or suspend one copy. To go on with this one, suspend it and resume it.',
  });
}

function supersededBy({ request, workers }: Observed): string | undefined {
  return workers.find(
    (worker) => worker?.report?.phase === 'superseded' && worker.report.request === request?.id,
  )?.report?.supersededBy;
}

function recentFences(observed: Observed, nowMs: number): Request['fences'] {
  const cluster = supersededBy(observed);
  const earlier = observed.request?.fences.filter(({ atMs }) => nowMs - atMs < FENCE_WINDOW_MS) ?? [];
  return cluster === undefined ? earlier : [...earlier, { atMs: nowMs, cluster }];
}
