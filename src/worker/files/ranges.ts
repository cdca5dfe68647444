import type { Progress, Range } from '../../checkpoint/state.ts';
import type { Slice } from '../../source/source.ts';

export const DIGEST_FACTOR = 31;

/** A range with no records yet, which starts at this offset. */
export function rangeFrom(offset: number, { topic, partition, topicId, records, dropped }: Progress): Range {
  return {
    topic,
    partition,
    topicId,
    firstOffset: offset,
    lastOffset: offset,
    leaderEpoch: undefined,
    records: 0,
    recordsBefore: records,
    recordsThrough: records,
    droppedBefore: dropped,
    droppedThrough: dropped,
    digest: 0,
  };
}

/** Part of the stored format. It leaves out the value's bytes, which would cost as much as a second CRC. */
export function digestWith(digest: number, record: Slice): number {
  return (
    (Math.imul(digest, DIGEST_FACTOR) + (record.offset | 0) + (record.timestampMs | 0) + record.valueLength) |
    0
  );
}
