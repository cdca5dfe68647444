import { JOB_LABEL, jobLabel } from '../job/names.ts';
import type { Condition, JobStatus } from '../job/schema/status.ts';
import type { JobObject } from '../kube/resources.ts';
import type { Load } from './autoscaler.ts';
import { isWorking } from './moves.ts';
import type { Outcome } from './outcome.ts';
import { activeWorkers, type JobView, type WorkerView } from './view.ts';

const MAX_GAPS = 20;
const MAX_MESSAGE_LENGTH = 4096;

/** Without a `view`, the figures stay as they were. */
export function statusOf(
  job: JobObject,
  outcome: Outcome,
  view: JobView | undefined,
  nowMs: number,
): JobStatus {
  return {
    ...job.status,
    ...(view && figuresOf(view, job.status)),
    observedGeneration: job.metadata.generation ?? 0,
    selector: `${JOB_LABEL}=${jobLabel(job.metadata.name)}`,
    conditions: conditionsOf(job, outcome, nowMs),
  };
}

export function progressOf(workers: readonly WorkerView[]): Load & { openFiles: number } {
  const total = (field: 'lagRecords' | 'recordsPerSecond' | 'openFiles', among = workers): number =>
    among.reduce((sum, { lastReport }) => sum + (lastReport?.progress?.[field] ?? 0), 0);
  return {
    lagRecords: total('lagRecords'),
    recordsPerSecond: total('recordsPerSecond', workers.filter(isWorking)),
    openFiles: total('openFiles'),
  };
}

function figuresOf(view: JobView, previous: JobStatus | undefined): Partial<JobStatus> {
  const workers = activeWorkers(view);
  const reports = workers.flatMap(({ lastReport }) => lastReport?.progress ?? []);
  const previousMs = Date.parse(previous?.lastCheckpointTime ?? '') || 0;
  const checkpointAtMs = Math.max(previousMs, ...reports.map((progress) => progress.checkpointAtMs));
  const gaps = reports.flatMap((progress) => progress.gaps).toSorted((a, b) => a.atMs - b.atMs);
  return {
    workers: workers.filter(({ health }) => health.state !== 'gone').length,
    readyWorkers: workers.filter(isWorking).length,
    ...(reports.length > 0 && progressOf(workers)),
    ...(checkpointAtMs > 0 && { lastCheckpointTime: timeOf(checkpointAtMs) }),
    ...(view.hasRun && { hasRun: true }),
    ...(gaps.length > 0 && {
      gaps: gaps.slice(-MAX_GAPS).map(({ topic, partition, reason, fromOffset, toOffset, atMs }) => ({
        topic,
        partition,
        reason,
        fromOffset,
        ...(toOffset !== undefined && { toOffset }),
        time: timeOf(atMs),
      })),
    }),
  };
}

function conditionsOf(job: JobObject, { state, reason, message }: Outcome, nowMs: number): Condition[] {
  const condition = (type: string, status: Condition['status']): Condition => {
    const previous = job.status?.conditions?.find((each) => each.type === type && each.status === status);
    return {
      type,
      status,
      reason,
      message: message.slice(0, MAX_MESSAGE_LENGTH).toWellFormed(),
      observedGeneration: job.metadata.generation ?? 0,
      lastTransitionTime: previous?.lastTransitionTime ?? timeOf(nowMs),
    };
  };
  if (state === 'stalled') return [condition('Ready', 'False'), condition('Stalled', 'True')];
  if (state === 'reconciling') return [condition('Ready', 'False'), condition('Reconciling', 'True')];
  return [condition('Ready', 'True'), ...(reason === 'Complete' ? [condition('Complete', 'True')] : [])];
}

function timeOf(ms: number): string {
  return new Date(ms).toISOString().replace(/\.\d+Z$/, 'Z');
}
