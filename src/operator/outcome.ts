import type { Stall, StallReason } from '../platform/errors.ts';
import { type Goal, isDone, isUpToDate, isWorking } from './moves.ts';
import { isLongUnready } from './pod-health.ts';
import type { WorkerView } from './view.ts';

/** Where a pass left the job. The status and its Events follow from this alone. */
export type Outcome = { readonly message: string } & (
  | { readonly state: 'ready'; readonly reason: 'Running' | 'Suspended' | 'Complete' }
  | {
      readonly state: 'reconciling';
      readonly reason: 'Starting' | 'Restarting' | 'Updating' | 'Stopping' | 'Retrying';
    }
  | { readonly state: 'stalled'; readonly reason: StallReason }
);

// One lost pod is an accident.
const FAILURES_TO_REPORT = 2;

export function stalledBy({ reason, message }: Pick<Stall, 'reason' | 'message'>): Outcome {
  return { state: 'stalled', reason, message };
}

export function runningOutcome(workers: readonly WorkerView[], wantedWorkers: number, goal: Goal): Outcome {
  const active = workers.filter((worker) => !isDone(worker, goal));
  const done = workers.length - active.length;
  if (done === wantedWorkers)
    return { state: 'ready', reason: 'Complete', message: 'Every record is published.' };
  const stall = firstStall(active);
  if (stall) return stall;
  const working = active.filter(isWorking);
  const count = `${working.length} of ${wantedWorkers} workers are running${done > 0 ? `, and ${done} complete` : ''}.`;
  const message = count + unreadyHint(active);
  if (active.some((worker) => !isUpToDate(worker, goal)))
    return { state: 'reconciling', reason: 'Updating', message };
  if (working.length + done < wantedWorkers) return { state: 'reconciling', reason: 'Starting', message };
  return { state: 'ready', reason: 'Running', message };
}

function unreadyHint(workers: readonly WorkerView[]): string {
  const pod = workers.find(({ health }) => isLongUnready(health))?.holder;
  return pod === undefined ? '' : ` Pod ${pod} has not been ready for over a minute; see its log.`;
}

export function firstStall(workers: readonly WorkerView[]): Outcome | undefined {
  const [first, ...others] = workers.flatMap((worker) => stallOf(worker) ?? []);
  if (!first) return undefined;
  const rest = others.length > 0 ? ` (${others.length} more stalled.)` : '';
  return stalledBy({ reason: first.reason, message: first.message + rest });
}

function stallOf(worker: WorkerView): Pick<Stall, 'reason' | 'message'> | undefined {
  const { index, report, holder = '' } = worker;
  if (report?.stall)
    return { reason: report.stall.reason, message: `Worker ${index}: ${report.stall.message}` };
  const trouble = lastingTrouble(worker)?.replace(/\.$/, '');
  if (trouble === undefined) return undefined;
  const remedy = trouble.includes('out of memory')
    ? 'Raise spec.podTemplate.resources.limits.memory.'
    : `See "kubectl describe pod ${holder}" and the pod's log.`;
  return { reason: 'WorkerFailing', message: `The pod of worker ${index} ${trouble}. ${remedy}` };
}

function lastingTrouble(worker: WorkerView): string | undefined {
  const { health, assignment } = worker;
  const keepsFailing = assignment !== undefined && assignment.failures >= FAILURES_TO_REPORT;
  const isUnproven = health.state === 'starting' || worker.report === undefined;
  return health.trouble ?? (keepsFailing && isUnproven ? assignment.lastTrouble : undefined);
}
