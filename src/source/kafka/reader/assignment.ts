import { Stall } from '../../../platform/errors.ts';
import { partitionName, type Position } from '../../source.ts';
import { ERROR_CODES, partitionFailure, unavailable } from '../failures.ts';
import type { Isolation } from '../options.ts';
import type { FetchedPartition } from '../protocol/fetch.ts';
import { BATCH, corruptBatch, leaderEpochOf, offsetAfter, wholeBatches } from '../records/batch.ts';
import type { CompletedFetch } from '../records/cursor.ts';

/** One partition that a reader is fetching. As a `Position`, it is where the next fetch begins. */
export class Assignment implements Position {
  readonly topic: string;
  readonly partition: number;
  topicId: string | undefined;
  offset: number;
  leaderEpoch: number | undefined;
  /** The epoch of the leader that the lookup found for it. */
  currentEpoch: number | undefined;
  /** Set when there is a sign that the log does not continue at `offset`. Validation confirms or clears it. */
  suspicion: 'outOfRange' | 'recreated' | 'epochFell' | undefined;
  /** Failures since the last fetch that worked. */
  trouble: { readonly sinceMs: number; readonly failures: number; readonly latest: Stall } | undefined;
  /** Counts the fetches in a row whose first batch lay beyond the high watermark. */
  overruns = 0;
  /** The caller has assigned the partition again, or unassigned it. */
  dropped = false;

  constructor({ topic, partition, topicId, offset, leaderEpoch }: Position) {
    this.topic = topic;
    this.partition = partition;
    this.topicId = topicId;
    this.offset = offset;
    this.leaderEpoch = leaderEpoch;
  }

  position(): Position {
    const { topic, partition, topicId, offset, leaderEpoch } = this;
    return { topic, partition, topicId, offset, leaderEpoch };
  }

  /** Tells whether this id is known to belong to another topic of the same name. */
  isForeign(topicId: string | undefined): boolean {
    return topicId !== undefined && this.topicId !== undefined && topicId !== this.topicId;
  }
}

const MAX_OVERRUNS = 3;

/**
 * Checks one partition's part of a fetch response, and moves the assignment past its whole batches. `first` says
 * that no other partition's records came before it, in which case Kafka promises at least one whole batch.
 */
export function completeFetch(
  assignment: Assignment,
  fetched: FetchedPartition | undefined,
  isolation: Isolation,
  first: boolean,
): CompletedFetch | Stall | undefined {
  if (fetched?.errorCode !== 0) return refusal(assignment, fetched?.errorCode);
  const { aborted, end } = visible(fetched, isolation);
  if (fetched.records.length === 0) return first ? withheld(assignment, end) : undefined;
  if (outranWatermark(assignment, fetched)) return undefined;
  try {
    const from = assignment.position();
    const whole = wholeBatches(fetched.records, from, fetched.highWatermark);
    if (!whole) return first ? corruptBatch(from, from.offset, 'it is cut short') : undefined;
    if (epochFell(assignment, whole.batches)) {
      assignment.suspicion = 'epochFell';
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
): { aborted: CompletedFetch['aborted']; end: number } {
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
 * Reports an empty answer before the end of the log. Compaction may have removed the remaining records, but a
 * slow read from tiered storage looks the same, so their offsets are never skipped.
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
  if (errorCode === ERROR_CODES.OFFSET_OUT_OF_RANGE) assignment.suspicion = 'outOfRange';
  return partitionFailure(assignment, errorCode);
}

/**
 * Leader epochs never fall within one log. Where topics have no id, a lower epoch
 * is the only sign of a re-created topic.
 */
function epochFell({ topicId, leaderEpoch }: Assignment, batches: Buffer): boolean {
  return topicId === undefined && (leaderEpochOf(batches, 0) ?? Infinity) < (leaderEpoch ?? 0);
}
