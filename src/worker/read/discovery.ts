import { ownerOf } from '../../checkpoint/plan.ts';
import { sleep } from '../../platform/clock.ts';
import { Stall } from '../../platform/errors.ts';
import { type Partition, type Source, sourceChanged } from '../../source/source.ts';
import { type LoopContext, pollIntervalMs } from '../setup.ts';
import type { Discovered } from '../state/positions.ts';
import type { WorkerState } from '../state/worker-state.ts';
import { locateAll, stopTimeMs } from './offsets.ts';

const MAX_PARTITIONS = 20_000;

interface Options extends LoopContext {
  readonly state: WorkerState;
  readonly source: Source;
  readonly index: number;
}

/** Keeps the worker's partitions, their ends and their stop offsets up to date. */
export async function discoverForever(options: Options): Promise<never> {
  const { job, retry, runtime, signal } = options;
  for (;;) {
    await retry(() => discover(options));
    await sleep(runtime.clock, pollIntervalMs(job), signal);
  }
}

async function discover(options: Options): Promise<void> {
  const { state, source, index, job, runtime } = options;
  const { positions, fixed } = state;
  // Until its stop time, a job may still gain partitions that have records for it.
  const isBounded = job.stopAt === 'latest' || runtime.clock.now() >= stopTimeMs(job.stopAt);
  const { id, partitions } = await source.describe();
  if (id !== fixed.source) throw sourceChanged(fixed.source, id);
  const owned = partitions.filter((partition) => ownerOf(partition, fixed.workers) === index);
  const unseen = owned.filter((partition) => !positions.progressOf(partition));
  if (positions.size + unseen.length > MAX_PARTITIONS)
    throw tooManyPartitions(positions.size + unseen.length);

  // A partition that is new to a running job is read from its start, whatever startFrom says.
  const earliest = await locateAll(source, unseen, 'earliest');
  const starts = new Map(unseen.map((partition, at) => [partition, earliest[at]]));
  const ends = await locateAll(source, owned, 'stable');
  const offsets = owned.map((partition) => positions.progressOf(partition)?.offset ?? starts.get(partition));
  const bounds = isBounded ? await findBounds(options, owned) : [];
  const discovered = owned.map((partition, at): Discovered => {
    return { partition, offset: offsets[at] ?? 0, endOffset: ends[at] ?? 0, bound: bounds[at] };
  });
  state.assign(discovered, isBounded);
}

async function findBounds(
  { source, job, state }: Options,
  owned: readonly Partition[],
): Promise<Discovered['bound'][]> {
  const timeMs = stopTimeMs(job.stopAt);
  const logEnds = await locateAll(source, owned, 'end');
  const lacksStop = (partition: Partition): boolean =>
    state.positions.progressOf(partition)?.stopOffset === undefined;
  const timed = timeMs !== Infinity && owned.some(lacksStop) ? await source.locate(owned, { timeMs }) : [];
  return logEnds.map((logEnd, at) => ({ logEnd, atStopTime: timed[at] }));
}

function tooManyPartitions(count: number): Stall {
  return new Stall({
    reason: 'LimitExceeded',
    problem: `This worker would track ${count} partitions, those of deleted topics included; the limit is ${MAX_PARTITIONS}.`,
    remedy: 'Raise spec.concurrency.workers, or split the topics between jobs.',
  });
}
