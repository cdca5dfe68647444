import { Stall } from '../platform/errors.ts';
import { assertHolds } from './claims.ts';
import type { CommitLog } from './commit-log.ts';
import { CHECKPOINT, type CheckpointEntry, type Request } from './configmap-entries.ts';
import { type LatestState, latestState, stateLost } from './latest-state.ts';
import { type Claim, GENERATIONS, parseEntry, parseSlot, WORKERS } from './log-names.ts';
import type { ProtocolContext } from './protocol-context.ts';
import { needsStart } from './plan.ts';
import { tailBytes, withoutTails } from './snapshot.ts';

/** Worker 0 holds all tails at once while it makes a plan. Past this, files are rebuilt from the source instead. */
const MAX_PLAN_TAIL_BYTES = 128 * 2 ** 20;

/** Reads the checkpoint entry of each worker's ConfigMap, by worker index. */
export async function readCheckpoints(
  self: ProtocolContext,
  request: Request,
): Promise<(CheckpointEntry | undefined)[]> {
  const checkpoints = [];
  for (let slot = 0; slot < request.slots; slot++) {
    const name = self.configMaps.nameOf(slot);
    const checkpoint = CHECKPOINT.read((await self.configMaps.read(slot))?.data, name);
    if ((checkpoint?.record?.state?.job ?? self.job) !== self.job) throw checkpointOfAnotherJob(name);
    checkpoints.push(checkpoint);
  }
  return checkpoints;
}

/** Gives the highest state of each worker of the latest generation that ran, and none before the first start. */
export async function previousStates(
  self: ProtocolContext,
  request: Request,
  claim: Claim,
): Promise<LatestState[]> {
  const checkpoints = await readCheckpoints(self, request);
  const logged = await latestLoggedGeneration(self.log);
  const generation = Math.max(logged.generation, ...checkpoints.map((each) => each?.record?.generation ?? 0));
  const seen = Math.max(logged.generation === generation ? logged.workers : 0, checkpoints.length);
  const states =
    generation === 0 ? [] : await readStates(self.log, { generation, workers: seen }, checkpoints);
  // A later generation deletes old checkpoints, so what is missing counts as lost only if our claim still holds.
  assertHolds(claim, await self.log.entries(GENERATIONS));

  if (states.length === 0 && (generation > 0 || request.hasRun)) {
    throw stateLost(`The job has run, and neither its ConfigMaps nor ${self.log.root} hold a checkpoint.`);
  }
  if (!needsStart(states, request.resetToken)) assertNoneMissing(states, generation);
  if (states.length === 0 || states.some((state) => !state.isFromLog))
    await self.assertNothingPublishedSince(states);
  return states;
}

/** A plan's entries count only once it is marked as whole. `workers` is how many workers have a checkpoint. */
export async function latestLoggedGeneration(
  log: CommitLog,
): Promise<{ generation: number; workers: number }> {
  const planned = (await log.entries(GENERATIONS))
    .filter(({ kind }) => kind === 'plan')
    .map(({ number }) => number);
  let generation = planned.at(-1) ?? 0;
  const workers = new Map<number, number>();
  for await (const name of log.names(WORKERS)) {
    const [slot, entry] = [parseSlot(name), parseEntry(name)];
    if (!slot || entry?.kind !== 'record') continue;
    workers.set(slot.generation, slot.worker + 1);
    if (entry.number > 0) generation = Math.max(generation, slot.generation);
  }
  return { generation, workers: workers.get(generation) ?? 0 };
}

export async function readStates(
  log: CommitLog,
  { generation, workers }: { generation: number; workers: number },
  checkpoints: readonly (CheckpointEntry | undefined)[],
): Promise<LatestState[]> {
  const states: LatestState[] = [];
  let heldBytes = 0;
  for (let worker = 0; worker < workers; worker++) {
    const latest = await latestState(log, { generation, worker }, checkpoints[worker]);
    if (!latest) continue;
    const bytes = latest.state.files.reduce((sum, file) => sum + tailBytes(file), 0);
    const fits = heldBytes + bytes <= MAX_PLAN_TAIL_BYTES;
    if (fits) heldBytes += bytes;
    states.push(fits ? latest : { ...latest, ...withoutTails(latest.state) });
  }
  return states;
}

function assertNoneMissing(states: readonly LatestState[], generation: number): void {
  const workers = states[0]?.state.workers ?? 0;
  if (states.length === workers) return;
  const missing = Array.from({ length: workers }).findIndex((_, worker) => states[worker]?.worker !== worker);
  throw new Stall({
    reason: 'StateLost',
    problem: `Worker ${missing} of generation ${generation} has a checkpoint in neither its ConfigMap nor the log.`,
    remedy: 'Restore one of them, or set startFrom and a new resetToken to start again from there.',
  });
}

function checkpointOfAnotherJob(configMapName: string): Stall {
  return new Stall({
    reason: 'NameConflict',
    problem: `${configMapName} holds the checkpoint of an earlier job with this name and another path.`,
    remedy: "Delete this job and that job's ConfigMaps, then apply it again.",
  });
}
