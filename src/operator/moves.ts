import { isLongUnready } from './pod-health.ts';
import type { WorkerView } from './view.ts';

/** What every worker of a job should be doing. */
export interface Goal {
  /** `rest` means no pods, whatever becomes of the open files. */
  readonly mode: 'run' | 'finish' | 'rest';
  readonly spec: string;
  readonly pod: string;
  readonly jobGeneration: number;
}

export type Move =
  /** Ask the pod to checkpoint and exit. */
  | { readonly kind: 'stop' }
  /** Clear the holder, which fences a pod that did not stop. */
  | { readonly kind: 'release' }
  /** Name a new holder and create its pod. `because` is given when the old one was not meant to go. */
  | { readonly kind: 'start'; readonly failures: number; readonly because?: string };

const FIRST_RETRY_MS = 10_000;
const MAX_RETRY_MS = 5 * 60_000;
// A pod that lasted this long was not part of a crash loop.
const GOOD_RUN_MS = 10 * 60_000;

/** The next move of each worker that has one. */
export function nextMoves(workers: readonly WorkerView[], goal: Goal, nowMs: number): [WorkerView, Move][] {
  const rolling = nextToRoll(workers, goal);
  return workers.flatMap((worker): [WorkerView, Move][] => {
    const move = worker === rolling ? { kind: 'stop' as const } : nextMove(worker, goal, nowMs);
    return move ? [[worker, move]] : [];
  });
}

/** It has published all that the goal asks of it, and needs no pod. */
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

// A new release may fill in more defaults, which changes the digest though the user changed nothing.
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

function nextMove(worker: WorkerView, goal: Goal, nowMs: number): Move | undefined {
  const { state } = worker.health;
  if (state === 'stopping') return undefined;
  if (isDone(worker, goal)) return state === 'gone' ? undefined : { kind: 'stop' };
  if (goal.mode === 'rest') return towardsRest(worker);
  if (state === 'gone') return { kind: 'start', failures: 0, because: whyGone(worker, goal) };
  if (state === 'unreachable')
    return { kind: 'start', failures: 0, because: 'is on a node that does not answer' };
  if (state === 'ended') return afterFailure(worker, goal, nowMs);
  return mustStopNow(worker, goal) ? { kind: 'stop' } : undefined;
}

function towardsRest({ health, holder }: WorkerView): Move | undefined {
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

function afterFailure(worker: WorkerView, goal: Goal, nowMs: number): Move | undefined {
  const { assignment, health } = worker;
  if (!assignment || !isUpToDate(worker, goal)) return { kind: 'start', failures: 0 };
  const lastedMs = nowMs - assignment.atMs;
  const failures = lastedMs > GOOD_RUN_MS ? 0 : assignment.failures;
  const waitMs = failures === 0 ? 0 : Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** (failures - 1));
  return lastedMs < waitMs ? undefined : { kind: 'start', failures: failures + 1, because: health.trouble };
}
