import { z } from 'zod';
import { HOLDER, REQUEST } from '../../checkpoint/configmap-entries.ts';
import { digest, podName } from '../../job/names.ts';
import type { Pod } from '../../kube/resources.ts';
import { invariant, Stall } from '../../platform/errors.ts';
import { randomText } from '../../platform/runtime.ts';
import { cachedView, type ContextWithRole, type ReconcileContext } from '../context.ts';
import type { DesiredJob } from '../desired-job.ts';
import { nextRequest, type Observed, reasonToOpen, runningTwice, type Wanted } from '../generation-policy.ts';
import { ANNOTATION, readAnnotation } from '../labels-and-annotations.ts';
import { ownersOf } from '../ownership.ts';
import { buildPod } from '../pod.ts';
import { activeWorkers, type Assignment, type JobView, type WorkerView } from '../view.ts';
import { type Goal, nextActions, type WorkerAction } from '../worker-actions.ts';
import { ensureConfigMap } from './objects.ts';
import { recordEvent } from './report.ts';

const REQUEST_ID_LENGTH = 12;
const POD_SUFFIX_LENGTH = 6;

const runningTwiceSchema = z.object({ jobGeneration: z.int(), problem: z.string(), remedy: z.string() });

export function wantedBy({ uid, spec }: DesiredJob, workers: number): Wanted {
  return { cluster: digest(uid), workers, resetToken: spec.resetToken };
}

/** Returns the reason why a new generation must open before any pod runs, or undefined if none is needed. */
export function reasonForNewGeneration(view: JobView, wanted: Wanted): string | undefined {
  return reasonToOpen(observe(view), wanted);
}

/**
 * Requests a new generation if one is needed, and creates its workers' ConfigMaps. While the old pods are still
 * stopping, it returns the reason for the new generation instead. The request is written before a lost ConfigMap
 * is created again, so that the next reconcile still sees the loss if the operator crashes in between.
 */
export async function ensureGeneration(
  context: ContextWithRole,
  wanted: Wanted,
): Promise<string | undefined> {
  await stallIfRunningTwice(context);
  const reason = reasonForNewGeneration(cachedView(context), wanted);
  if (reason !== undefined) {
    if (!(await stopAllWorkers(context))) return reason;
    await writeRequest(context, wanted, reason);
  }
  if (isUnstarted(cachedView(context))) {
    for (let index = 0; index < wanted.workers; index++) await ensureConfigMap(context, index);
  }
  return undefined;
}

function isUnstarted({ request, answer, workers }: JobView): boolean {
  return request !== undefined && !answer && workers.every((worker) => worker?.holder === undefined);
}

function observe(view: JobView): Observed {
  const { request, hasRun } = view;
  const workers = view.workers.map((worker) => worker && { report: worker.lastReport });
  if (!isUnstarted(view)) return { request, workers, hasRun };
  // No pod has acted on this request yet, so a missing ConfigMap is not lost: it has still to be created.
  const length = Math.max(workers.length, request?.workers ?? 0);
  const expected = Array.from({ length }, (_, index) => workers[index] ?? { report: undefined });
  return { request, workers: expected, hasRun };
}

async function writeRequest(context: ReconcileContext, wanted: Wanted, reason: string): Promise<void> {
  const { informers, desired, runtime } = context;
  const view = cachedView(context);
  invariant(view.configMap, "the job's ConfigMap is made before a request");
  const stamp = { id: randomText(runtime.random, REQUEST_ID_LENGTH), atMs: runtime.clock.now() };
  const request = nextRequest(observe(view), wanted, stamp);
  // The user has answered a RunningTwice stall by changing the spec, so the fences are counted from zero again.
  const wasRunningTwice = readAnnotation(view.configMap, ANNOTATION.runningTwice, runningTwiceSchema);
  await informers.configMaps.patch(view.configMap, {
    metadata: {
      resourceVersion: view.configMap.metadata.resourceVersion,
      annotations: { [ANNOTATION.runningTwice]: null },
    },
    data: REQUEST.write(wasRunningTwice ? { ...request, fences: [] } : request),
  });
  const message = `Opening a generation of ${wanted.workers} ${wanted.workers === 1 ? 'worker' : 'workers'}: ${reason}.`;
  await recordEvent(context, desired, { type: 'Normal', reason: 'GenerationRequested', message });
}

/** The stall is stored and lasts until the spec changes. If it expired, the two copies would fence each other again. */
async function stallIfRunningTwice(context: ReconcileContext): Promise<void> {
  const { informers, desired, runtime } = context;
  const view = cachedView(context);
  let stored = readAnnotation(view.configMap, ANNOTATION.runningTwice, runningTwiceSchema);
  const stall = stored ? undefined : runningTwice(observe(view), runtime.clock.now());
  if (stall && view.configMap) {
    stored = { jobGeneration: desired.generation, problem: stall.problem, remedy: stall.remedy };
    const annotations = { [ANNOTATION.runningTwice]: JSON.stringify(stored) };
    await informers.configMaps.patch(view.configMap, { metadata: { annotations } });
  }
  if (stored?.jobGeneration !== desired.generation || view.request?.cluster !== digest(desired.uid)) return;
  await stopAllWorkers(context);
  throw new Stall({ reason: 'RunningTwice', problem: stored.problem, remedy: stored.remedy });
}

/** Carries out the next action of each worker, and stops any pod that is no worker's holder. */
export async function reconcileWorkers(context: ContextWithRole, goal: Goal): Promise<void> {
  const view = cachedView(context);
  const workers =
    goal.mode === 'stop' ? view.workers.filter((worker) => worker !== undefined) : activeWorkers(view);
  for (const [worker, action] of nextActions(workers, goal, context.runtime.clock.now())) {
    if (action.kind === 'start') await startWorker(context, worker, goal, action);
    else if (action.kind === 'release') await releaseWorker(context, worker);
    else if (worker.pod) await stopPod(context, worker.pod);
  }
  await stopStrayPods(context);
}

/** Stops every pod and then clears every holder. Returns false while a pod may still be making its last checkpoint. */
async function stopAllWorkers(context: ReconcileContext): Promise<boolean> {
  for (const pod of cachedView(context).pods) await stopPod(context, pod);
  const workers = cachedView(context).workers.filter((worker) => worker !== undefined);
  if (workers.some(({ health }) => health.state === 'stopping')) return false;
  for (const worker of workers) if (worker.holder !== undefined) await releaseWorker(context, worker);
  return true;
}

/** Writing the new holder's name fences the old pod, so the new pod is created without waiting for the old one to end. */
async function startWorker(
  context: ContextWithRole,
  worker: WorkerView,
  goal: Goal,
  { failures, because }: WorkerAction & { kind: 'start' },
): Promise<void> {
  const { informers, desired, settings, runtime } = context;
  const { index } = worker;
  const name = podName(desired.name, index, randomText(runtime.random, POD_SUFFIX_LENGTH));
  const { mode, ...wanted } = goal;
  const finish = mode === 'finish';
  const lastTrouble = failures > 0 ? because : undefined;
  const assignment: Assignment = { ...wanted, finish, atMs: runtime.clock.now(), failures, lastTrouble };
  // An ended pod may have written a last report that the watch has not delivered. If so, this makes the patch fail.
  const resourceVersion =
    worker.health.state === 'ended' ? worker.configMap.metadata.resourceVersion : undefined;
  await informers.configMaps.patch(worker.configMap, {
    metadata: { resourceVersion, annotations: { [ANNOTATION.assignment]: JSON.stringify(assignment) } },
    data: { [HOLDER]: name },
  });
  // The pod gets only the first owner, so that Kubernetes deletes it with its job even when the operator is down.
  const owner = ownersOf(desired, context.role).slice(0, 1);
  const workers = cachedView(context).request?.workers ?? 1;
  await informers.pods.create(buildPod(desired, settings, { name, index, workers, finish, owner }));
  if (because !== undefined) {
    const message = `Pod ${name} replaces ${worker.holder ?? ''}, which ${because}`;
    await recordEvent(context, desired, { type: 'Warning', reason: 'WorkerReplaced', message });
  }
}

async function releaseWorker({ informers }: ReconcileContext, { configMap }: WorkerView): Promise<void> {
  await informers.configMaps.patch(configMap, { data: { [HOLDER]: null } });
}

async function stopStrayPods(context: ReconcileContext): Promise<void> {
  const view = cachedView(context);
  const holders = new Set(activeWorkers(view).map(({ holder }) => holder));
  for (const pod of view.pods) if (!holders.has(pod.metadata.name)) await stopPod(context, pod);
}

async function stopPod({ informers }: ReconcileContext, pod: Pod): Promise<void> {
  if (pod.metadata.deletionTimestamp === undefined) await informers.pods.delete(pod);
}
