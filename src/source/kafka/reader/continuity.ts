import { Stall } from '../../../platform/errors.ts';
import { answerIn, partitionFailure, topicIn } from '../failures.ts';
import type { Isolation } from '../options.ts';
import { type Metadata, metadata } from '../protocol/metadata.ts';
import {
  EARLIEST,
  type EpochEnd,
  type FoundOffset,
  LATEST,
  listOffsets,
  OFFSET_FOR_LEADER_EPOCH,
  offsetForLeaderEpoch,
} from '../protocol/offsets.ts';
import type { ByPartition } from '../protocol/partitions.ts';
import type { Connection } from '../transport/connection.ts';
import type { Assignment } from './assignment.ts';
import { beyondTheEnd, logTruncated, offsetsDeleted, topicRecreated } from './losses.ts';

interface Evidence {
  readonly epochEnds: ByPartition<EpochEnd> | undefined;
  readonly starts: ByPartition<FoundOffset>;
  readonly ends: ByPartition<FoundOffset>;
  readonly metadata: Metadata;
}

/** Asks a leader whether its logs continue where we left off. Gives, in order, why each does not. */
export async function checkContinuity(
  leader: Connection,
  assignments: readonly Assignment[],
  isolation: Isolation,
): Promise<(Stall | undefined)[]> {
  const withEpoch = assignments.filter(({ leaderEpoch }) => leaderEpoch !== undefined);
  const doubted = assignments.filter(({ doubt }) => doubt !== undefined);
  if (withEpoch.length === 0 && doubted.length === 0) return assignments.map(() => undefined);
  const bounds = async (time: number): Promise<ByPartition<FoundOffset>> =>
    doubted.length > 0 ? leader.send(listOffsets(doubted, time, isolation)) : new Map();
  const askEpochs = withEpoch.length > 0 && (await leader.supports(OFFSET_FOR_LEADER_EPOCH));
  const evidence: Evidence = {
    epochEnds: askEpochs ? await leader.send(offsetForLeaderEpoch(withEpoch)) : undefined,
    starts: await bounds(EARLIEST),
    ends: await bounds(LATEST),
    // Last, because the calls above go by name: the same id now means that they were about the same topic.
    metadata: await leader.send(metadata(assignments.map(({ topic }) => topic))),
  };
  return assignments.map((assignment) => judge(assignment, evidence));
}

function judge(assignment: Assignment, evidence: Evidence): Stall | undefined {
  const topic = topicIn(evidence.metadata, assignment.topic);
  if (topic instanceof Stall) return topic;
  if (assignment.isForeign(topic.id) || assignment.doubt === 'epochFell') {
    // The new topic may have fewer partitions.
    const start = topic.leaders.has(assignment.partition) ? offsetIn(evidence.starts, assignment) : 0;
    return start instanceof Stall ? start : topicRecreated(assignment.position(), topic.id, start);
  }
  return truncation(assignment, evidence) ?? outOfRange(assignment, evidence);
}

function truncation(assignment: Assignment, { epochEnds }: Evidence): Stall | undefined {
  const { leaderEpoch, offset } = assignment;
  if (!epochEnds || leaderEpoch === undefined) return undefined;
  const end = answerIn(epochEnds, assignment);
  if (end instanceof Stall) return end;
  // The leader knows no epoch this late. The topic may be a new one without an id, which the fetch will show.
  if (end.offset < 0 || end.epoch < 0) return undefined;
  return end.offset < offset || end.epoch < leaderEpoch
    ? logTruncated(assignment.position(), end)
    : undefined;
}

function outOfRange(assignment: Assignment, { starts, ends }: Evidence): Stall | undefined {
  if (assignment.doubt !== 'outOfRange') return undefined;
  const start = offsetIn(starts, assignment);
  if (start instanceof Stall) return start;
  if (assignment.offset < start) return offsetsDeleted(assignment.position(), start);
  const end = offsetIn(ends, assignment);
  if (end instanceof Stall) return end;
  return assignment.offset > end ? beyondTheEnd(assignment.position(), end) : undefined;
}

function offsetIn(answers: ByPartition<FoundOffset>, assignment: Assignment): number | Stall {
  const answer = answerIn(answers, assignment);
  if (answer instanceof Stall) return answer;
  return answer.offset < 0 ? partitionFailure(assignment, undefined) : answer.offset;
}
