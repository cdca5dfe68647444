import { isDeepStrictEqual } from 'node:util';
import { jobLabel } from '../../job/names.ts';
import type { JobStatus, JobWarning } from '../../job/schema/status.ts';
import type { Address } from '../../kube/api.ts';
import { ApiError } from '../../kube/http.ts';
import { EVENTS, type JobObject, JOBS } from '../../kube/resources.ts';
import { randomText } from '../../platform/runtime.ts';
import { jobKey } from '../informers.ts';
import type { Services } from '../context.ts';
import { type JobHealth, statusOf } from '../status.ts';
import type { JobView } from '../view.ts';

// Every checkpoint of every worker changes the progress fields, so a change to those alone is written at most this often.
const PROGRESS_INTERVAL_MS = 10_000;
const MAX_EVENT_LENGTH = 1024;

/**
 * This is the only code that writes a job's status. It skips a write that would change nothing. If it postpones a
 * write of the progress fields, it returns the milliseconds until that write is due.
 */
export async function writeStatus(
  services: Services,
  job: JobObject,
  health: JobHealth,
  view: JobView | undefined,
): Promise<number | undefined> {
  const { informers, statusWrittenAtMs, runtime } = services;
  const nowMs = runtime.clock.now();
  const status = statusOf(job, health, view, nowMs);
  if (isDeepStrictEqual(status, job.status)) return undefined;
  const waitMs = (statusWrittenAtMs.get(jobKey(job)) ?? -Infinity) + PROGRESS_INTERVAL_MS - nowMs;
  if (waitMs > 0 && isDeepStrictEqual(withoutProgress(status), withoutProgress(job.status))) return waitMs;

  await informers.jobs.replaceStatus({ ...job, status });
  statusWrittenAtMs.set(jobKey(job), nowMs);
  const previous = job.status?.conditions?.find(({ type }) => type === 'Ready');
  if (health.state !== 'reconciling' && health.reason !== previous?.reason) {
    const type = health.state === 'stalled' ? 'Warning' : 'Normal';
    await recordEvent(services, job.metadata, { ...health, type });
  }
  const warning = firstNewWarning(status, job.status);
  if (warning) await recordEvent(services, job.metadata, { ...warning, type: 'Warning' });
  return undefined;
}

/** One Event stands for all new warnings, since a wrong `format.input` makes one for every column. */
function firstNewWarning({ warnings }: JobStatus, previous: JobStatus | undefined): JobWarning | undefined {
  const known = new Set(previous?.warnings?.map(({ column }) => column));
  return warnings?.find(({ column }) => !known.has(column));
}

function withoutProgress(status: JobStatus | undefined): object {
  return { ...status, lagRecords: 0, recordsPerSecond: 0, openFiles: 0, lastCheckpointTime: '' };
}

/** Reports something that happened to a job, both in the operator's log and as a Kubernetes Event. */
export async function recordEvent(
  { api, runtime: { clock, random, log } }: Services,
  { namespace, name, uid }: Address,
  { type, reason, message }: { type: 'Normal' | 'Warning'; reason: string; message: string },
): Promise<void> {
  const job = `${namespace}/${name}`;
  log[type === 'Warning' ? 'warn' : 'info'](message, { job, reason });
  const now = new Date(clock.now()).toISOString();
  try {
    await api.create(EVENTS, {
      metadata: { namespace, name: `${jobLabel(name).replace(/[._]/g, '-')}.${randomText(random, 12)}` },
      involvedObject: { apiVersion: JOBS.apiVersion, kind: JOBS.kind, namespace, name, uid },
      source: { component: 'oss-sink-operator' },
      type,
      reason,
      message: message.slice(0, MAX_EVENT_LENGTH),
      count: 1,
      firstTimestamp: now,
      lastTimestamp: now,
    });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    log.warn('Cannot record an Event', { job, reason, error: error.message });
  }
}
