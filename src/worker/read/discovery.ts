import { ownerOf } from '../../checkpoint/plan.ts';
import type { Progress } from '../../checkpoint/state.ts';
import { Stall } from '../../platform/errors.ts';
import { type Partition, partitionName, sourceChanged } from '../../source/source.ts';
import { locateAll, stopTimeMs } from './landmarks.ts';
import type { Ledger } from '../ledger.ts';
import { lookIntervalMs } from '../look-interval.ts';
import { startingAt } from './positions.ts';
import type { Context } from '../setup.ts';

const MAX_PARTITIONS = 20_000;

/** Keeps the worker's partitions, their ends and their stop offsets up to date. */
export async function discoverForever(context: Context, ledger: Ledger): Promise<never> {
  const { job, retry, changed } = context;
  const intervalMs = lookIntervalMs(job);
  for (;;) {
    await retry(() => discover(context, ledger));
    changed.notify();
    await changed.until(() => false, intervalMs);
  }
}

async function discover(context: Context, ledger: Ledger): Promise<void> {
  const { source, index, job } = context;
  const { positions, origin } = ledger;
  // Until its stop time, a job may still gain partitions that have records for it.
  const isLast = job.stopAt === 'latest' || context.runtime.clock.now() >= stopTimeMs(job.stopAt);
  const description = await source.describe();
  if (description.id !== origin.source) throw sourceChanged(origin.source, description.id);
  const owned = description.partitions.filter((partition) => ownerOf(partition, origin.workers) === index);
  const unseen = owned.filter((partition) => !positions.get(partition));
  if (positions.size + unseen.length > MAX_PARTITIONS)
    throw tooManyPartitions(positions.size + unseen.length);

  // Whatever startFrom says: a partition that is new to a running job holds only records that it must have.
  const starts = await locateAll(source, unseen, 'earliest');
  const added = new Map(unseen.map((partition, at) => [partition, startingAt(partition, starts[at] ?? 0)]));
  const covered = owned.flatMap((partition) => positions.get(partition) ?? added.get(partition) ?? []);
  covered.forEach((progress, at) => (progress.topicId ??= owned[at]?.topicId));
  if (isLast) await findStops(context, ledger, { owned, covered });
  const ends = await locateAll(source, owned, 'stable');

  positions.cover(covered, isLast);
  if (unseen.length > 0) ledger.noteChange();
  owned.forEach((partition, at) => {
    const track = positions.tracks?.get(partitionName(partition));
    if (track) track.endOffset = ends[at] ?? 0;
  });
}

async function findStops(
  { source, job }: Context,
  ledger: Ledger,
  { owned, covered }: { owned: readonly Partition[]; covered: readonly Progress[] },
): Promise<void> {
  const timeMs = stopTimeMs(job.stopAt);
  const offsets = covered.map(({ offset }) => offset);
  const ends = await locateAll(source, owned, 'end');
  const needsTime = timeMs !== Infinity && covered.some(({ stopOffset }) => stopOffset === undefined);
  const timed = needsTime ? await source.locate(owned, { timeMs }) : [];
  covered.forEach((progress, at) => {
    const end = ends[at] ?? 0;
    // A log that no longer fits our position must be read, so that the loss is noticed, and not pass for done.
    const fits = end >= (offsets[at] ?? 0) && progress.topicId === (owned[at]?.topicId ?? progress.topicId);
    const stopOffset = fits ? Math.min(progress.stopOffset ?? timed[at] ?? end, end) : undefined;
    if (stopOffset !== progress.stopOffset) ledger.noteChange();
    progress.stopOffset = stopOffset;
  });
}

function tooManyPartitions(count: number): Stall {
  return new Stall({
    reason: 'LimitExceeded',
    problem: `This worker would track ${count} partitions, those of deleted topics included; the limit is ${MAX_PARTITIONS}.`,
    remedy: 'Raise spec.concurrency.workers, or split the topics between jobs.',
  });
}
