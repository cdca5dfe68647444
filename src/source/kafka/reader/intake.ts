import { Stall } from '../../../platform/errors.ts';
import { partitionName } from '../../source.ts';
import { ERROR_CODES, partitionFailure, unavailable } from '../failures.ts';
import type { Isolation } from '../options.ts';
import type { FetchedPartition } from '../protocol/fetch.ts';
import { BATCH, corruptBatch, leaderEpochOf, offsetAfter, wholeBatches } from '../records/batch.ts';
import type { Chunk } from '../records/cursor.ts';
import type { Assignment } from './assignment.ts';

const MAX_OVERRUNS = 3;

/**
 * Turns one partition's share of a response into a chunk, and moves the assignment past it.
 * `first` says that no records came before it, in which case Kafka promises at least one whole batch.
 */
export function takeChunk(
  assignment: Assignment,
  fetched: FetchedPartition | undefined,
  isolation: Isolation,
  first: boolean,
): Chunk | Stall | undefined {
  if (fetched?.errorCode !== 0) return refusal(assignment, fetched?.errorCode);
  const { aborted, end } = visible(fetched, isolation);
  if (fetched.records.length === 0) return first ? withheld(assignment, end) : undefined;
  if (outranWatermark(assignment, fetched)) return undefined;
  try {
    const from = assignment.position();
    const whole = wholeBatches(fetched.records, from, fetched.highWatermark);
    if (!whole) return first ? corruptBatch(from, from.offset, 'it is cut short') : undefined;
    if (epochFell(assignment, whole.batches)) {
      assignment.doubt = 'epochFell';
      return unavailable(`The leader epoch of ${partitionName(from)} has gone back.`);
    }
    assignment.offset = whole.nextOffset;
    assignment.leaderEpoch = whole.leaderEpoch;
    return { from, batches: whole.batches, aborted, endOffset: Math.max(whole.nextOffset, end) };
  } catch (error) {
    if (error instanceof Stall) return error;
    throw error;
  }
}

function visible(
  fetched: FetchedPartition,
  isolation: Isolation,
): { aborted: Chunk['aborted']; end: number } {
  return isolation === 'read_committed'
    ? { aborted: fetched.aborted, end: fetched.lastStableOffset }
    : { aborted: [], end: fetched.highWatermark };
}

/**
 * A broker notes its high watermark before it reads, so a sound batch can lie beyond it. The next fetch then
 * shows a higher one. Only a batch that stays beyond it has a damaged offset.
 */
function outranWatermark(assignment: Assignment, { records, highWatermark }: FetchedPartition): boolean {
  const beyond = records.length >= BATCH.records && offsetAfter(records, 0) > highWatermark;
  assignment.overruns = beyond ? assignment.overruns + 1 : 0;
  return beyond && assignment.overruns <= MAX_OVERRUNS;
}

/**
 * An empty answer before the end. Compaction may have removed the rest, but a slow read from tiered storage
 * looks the same, so the offsets are never stepped over.
 */
function withheld(assignment: Assignment, end: number): Stall | undefined {
  if (assignment.offset >= end) return undefined;
  return unavailable(
    `Kafka gives no record of ${partitionName(assignment)} from offset ${assignment.offset}, though it ends at ${end}.`,
    "If the topic is compacted, write any record to this partition. Otherwise check the brokers' tiered storage and replica.selector.class.",
  );
}

function refusal(assignment: Assignment, errorCode: number | undefined): Stall {
  if (errorCode === ERROR_CODES.CORRUPT_MESSAGE) {
    return corruptBatch(assignment, assignment.offset, 'the broker cannot read it');
  }
  if (errorCode === ERROR_CODES.OFFSET_OUT_OF_RANGE) assignment.doubt = 'outOfRange';
  return partitionFailure(assignment, errorCode);
}

/** Epochs never fall within one log. Where topics have no id, that is the only sign of a new one. */
function epochFell({ topicId, leaderEpoch }: Assignment, batches: Buffer): boolean {
  return topicId === undefined && (leaderEpochOf(batches, 0) ?? Infinity) < (leaderEpoch ?? 0);
}
