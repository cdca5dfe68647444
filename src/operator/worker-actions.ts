import { isLongUnready } from './pod-health.ts';
import type { WorkerView } from './view.ts';

/** Says what every worker of a job should be doing. `spec` and `pod` are the digests from `podDigests`. */
export interface Goal {
  /** `finish` publishes the open files and then exits. `stop` wants no pods, and leaves the files open. */
  readonly mode: 'run' | 'finish' | 'stop';
  readonly spec: string;
  readonly pod: string;
  readonly jobGeneration: number;
}

export type WorkerAction =
  /** Ask the pod to checkpoint and exit. */
  | { readonly kind: 'stop' }
  /** Clear the holder, which fences a pod that did not stop. */
  | { readonly kind: 'release' }
  /** Name a new holder and create its pod. `because` is given when the old one was not meant to go. */
  | { readonly kind: 'start'; readonly failures: number; readonly because?: string };

const FIRST_RETRY_MS = 10_000;
const MAX_RETRY_MS = 5 * 60_000;
// A pod that ran for this long before it failed is not counted as part of a crash loop.
const GOOD_RUN_MS = 10 * 60_000;

/** Returns the next action for each worker that needs one. */
export function nextActions(
  workers: readonly WorkerView[],
  goal: Goal,
  nowMs: number,
): [WorkerView, WorkerAction][] {
  const rolling = nextToRoll(workers, goal);
  return workers.flatMap((worker): [WorkerView, WorkerAction][] => {
    const action = worker === rolling ? { kind: 'stop' as const } : nextAction(worker, goal, nowMs);
    return action ? [[worker, action]] : [];
  });
}

/** True if the worker has published everything that the goal asks for, and so needs no pod. */
export function isDone(worker: WorkerView, goal: Goal): boolean {
  const phase = worker.report?.phase;
  if (goal.mode !== 'run') return phase === 'finished' || phase === 'complete';
  return phase === 'complete' && !hasNewSpec(worker, goal);
}

export function isWorking({ health, report }: WorkerView): boolean {
  const isSound = health.state === 'running' && health.trouble === undefined && !isLongUnready(health);
  return isSound && report?.phase === 'running' && !report.stall;
}

export function isUpToDate({ assignment }: WorkerView, goal: Goal): boolean {
  return (
    assignment?.spec === goal.spec &&
    assignment.pod === goal.pod &&
    assignment.finish === (goal.mode === 'finish')
  );
}

// The job's generation must differ too, because a new release can add defaults that change the digest alone.
function hasNewSpec({ assignment }: WorkerView, goal: Goal): boolean {
  return assignment?.spec !== goal.spec && assignment?.jobGeneration !== goal.jobGeneration;
}

/** A new image or pod template reaches one working pod at a time, so a bad one stops at the first. */
function nextToRoll(workers: readonly WorkerView[], goal: Goal): WorkerView | undefined {
  const active = workers.filter((worker) => !isDone(worker, goal));
  return goal.mode === 'run' && active.every(isWorking)
    ? active.find((worker) => !isUpToDate(worker, goal))
    : undefined;
}

function nextAction(worker: WorkerView, goal: Goal, nowMs: number): WorkerAction | undefined {
  const { state } = worker.health;
  if (state === 'stopping') return undefined;
  if (isDone(worker, goal)) return state === 'gone' ? undefined : { kind: 'stop' };
  if (goal.mode === 'stop') return actionToStop(worker);
  if (state === 'gone') return { kind: 'start', failures: 0, because: whyGone(worker, goal) };
  if (state === 'unreachable')
    return { kind: 'start', failures: 0, because: 'is on a node that does not answer' };
  if (state === 'ended') return afterFailure(worker, goal, nowMs);
  return mustStopNow(worker, goal) ? { kind: 'stop' } : undefined;
}

function actionToStop({ health, holder }: WorkerView): WorkerAction | undefined {
  if (health.state !== 'gone') return { kind: 'stop' };
  return holder === undefined ? undefined : { kind: 'release' };
}

function whyGone(worker: WorkerView, goal: Goal): string | undefined {
  return worker.holder !== undefined && isUpToDate(worker, goal) ? 'is gone' : undefined;
}

function mustStopNow(worker: WorkerView, goal: Goal): boolean {
  if (isUpToDate(worker, goal)) return false;
  const hasNewMode = worker.assignment?.finish !== (goal.mode === 'finish');
  return hasNewMode || hasNewSpec(worker, goal) || !isWorking(worker);
}

function afterFailure(worker: WorkerView, goal: Goal, nowMs: number): WorkerAction | undefined {
  const { assignment, health } = worker;
  if (!assignment || !isUpToDate(worker, goal)) return { kind: 'start', failures: 0 };
  const lastedMs = nowMs - assignment.atMs;
  const failures = lastedMs > GOOD_RUN_MS ? 0 : assignment.failures;
  const waitMs = failures === 0 ? 0 : Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** (failures - 1));
  return lastedMs < waitMs ? undefined : { kind: 'start', failures: failures + 1, because: health.trouble };
}
