import type { Start } from '../../checkpoint/plan.ts';
import { invariant, Stall } from '../../platform/errors.ts';
import type { OffsetSpec, Partition, Source } from '../../source/source.ts';
import { startingAt } from './positions.ts';
import type { Context } from '../setup.ts';

/** For the landmarks that every partition has. */
export async function locateAll(
  source: Source,
  partitions: readonly Partition[],
  landmark: 'earliest' | 'stable' | 'end',
): Promise<number[]> {
  const offsets = partitions.length === 0 ? [] : await source.locate(partitions, landmark);
  invariant(
    offsets.every((offset) => offset !== undefined),
    `every partition has the offset "${landmark}"`,
  );
  return offsets;
}

/** Where `startFrom` lies now, in every partition of the job. */
export async function findStart({ job, source, runtime }: Context): Promise<Start> {
  const { id, partitions } = await source.describe();
  const [landmark, otherwise] = landmarksOf(job.startFrom, runtime.clock.now());
  // The fallback first: a record that arrives between the two calls must not be passed over.
  const fallbacks = await locateAll(source, partitions, otherwise);
  const found =
    landmark === otherwise || partitions.length === 0 ? fallbacks : await source.locate(partitions, landmark);
  if (landmark === 'group' && found.length > 0 && found.every((offset) => offset === undefined)) {
    throw noStart(
      'The group has no offset for any partition of this job.',
      'Correct groupId, or change startFrom.',
    );
  }
  const offsetOf = (index: number): number => found[index] ?? fallbacks[index] ?? 0;
  return {
    source: id,
    partitions: partitions.map((partition, index) => startingAt(partition, offsetOf(index))),
  };
}

/** The landmark, and the one for partitions that lack it. */
function landmarksOf(startFrom: string, nowMs: number): [OffsetSpec, 'earliest' | 'stable'] {
  if (startFrom === 'earliest' || startFrom === 'group') return [startFrom, 'earliest'];
  if (startFrom === 'latest') return ['stable', 'stable'];
  const timeMs = Date.parse(startFrom);
  if (timeMs > nowMs)
    throw noStart(`startFrom, ${startFrom}, is in the future.`, 'Wait until then, or change it.');
  return [{ timeMs }, 'stable'];
}

function noStart(problem: string, remedy: string): Stall {
  return new Stall({ reason: 'NoStartOffset', problem, remedy });
}

/** Infinity unless `stopAt` is a time. */
export function stopTimeMs(stopAt: string): number {
  return stopAt === 'never' || stopAt === 'latest' ? Infinity : Date.parse(stopAt);
}
