import { Stall, type StallReason } from '../../../platform/errors.ts';
import { DataLoss, partitionName, type Position } from '../../source.ts';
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
import type { ByPartition } from '../protocol/request.ts';
import type { Connection } from '../transport/connection.ts';
import type { Assignment } from './assignment.ts';

interface Evidence {
  readonly epochEnds: ByPartition<EpochEnd> | undefined;
  readonly starts: ByPartition<FoundOffset>;
  readonly ends: ByPartition<FoundOffset>;
  readonly metadata: Metadata;
}

/**
 * Asks a leader whether each partition's log continues at our position. The result has one entry for each
 * assignment: undefined if the log continues, and otherwise a stall that says why not.
 */
export async function validatePositions(
  leader: Connection,
  assignments: readonly Assignment[],
  isolation: Isolation,
): Promise<(Stall | undefined)[]> {
  const withEpoch = assignments.filter(({ leaderEpoch }) => leaderEpoch !== undefined);
  const suspect = assignments.filter(({ suspicion }) => suspicion !== undefined);
  if (withEpoch.length === 0 && suspect.length === 0) return assignments.map(() => undefined);
  const bounds = async (time: number): Promise<ByPartition<FoundOffset>> =>
    suspect.length > 0 ? leader.send(listOffsets(suspect, time, isolation)) : new Map();
  const askEpochs = withEpoch.length > 0 && (await leader.supports(OFFSET_FOR_LEADER_EPOCH));
  const evidence: Evidence = {
    epochEnds: askEpochs ? await leader.send(offsetForLeaderEpoch(withEpoch)) : undefined,
    starts: await bounds(EARLIEST),
    ends: await bounds(LATEST),
    // The requests above name topics without ids. Metadata comes last, so an unchanged
    // id proves that they were about our topic.
    metadata: await leader.send(metadata(assignments.map(({ topic }) => topic))),
  };
  return assignments.map((assignment) => judge(assignment, evidence));
}

function judge(assignment: Assignment, evidence: Evidence): Stall | undefined {
  const topic = topicIn(evidence.metadata, assignment.topic);
  if (topic instanceof Stall) return topic;
  if (assignment.isForeign(topic.id) || assignment.suspicion === 'epochFell') {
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
  if (assignment.suspicion !== 'outOfRange') return undefined;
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

function dataLoss(reason: StallReason, problem: string, position: Position, resumeAt: Position): DataLoss {
  const remedy = `Set source.kafka.onDataLoss: skip to go on from offset ${resumeAt.offset}, or set a new resetToken to start again at startFrom.`;
  return new DataLoss({ reason, problem, remedy }, position, resumeAt);
}

function offsetsDeleted(position: Position, earliest: number): DataLoss {
  const problem = `Offsets ${position.offset} to ${earliest - 1} of ${partitionName(position)} were deleted before they were read.`;
  return dataLoss('OffsetOutOfRange', problem, position, {
    ...position,
    offset: earliest,
    leaderEpoch: undefined,
  });
}

function beyondTheEnd(position: Position, end: number): DataLoss {
  const hint = position.topicId === undefined ? ' The topic may have been created again.' : '';
  const problem = `The job is at offset ${position.offset} of ${partitionName(position)}, but the log ends at ${end}.${hint}`;
  return dataLoss('OffsetOutOfRange', problem, position, {
    ...position,
    offset: end,
    leaderEpoch: undefined,
  });
}

function topicRecreated(position: Position, topicId: string | undefined, earliest: number): DataLoss {
  const resumeAt = { ...position, topicId, offset: earliest, leaderEpoch: undefined };
  const sign =
    position.topicId === undefined
      ? 'its leader epoch has gone back'
      : `its id was ${position.topicId} and is now ${String(topicId)}`;
  const problem = `Topic ${position.topic} was deleted and created again (${sign}), so whatever ${partitionName(position)} held from offset ${position.offset} on is gone.`;
  return dataLoss('TopicRecreated', problem, position, resumeAt);
}

/**
 * `end` is the last epoch that the leader's log shares with the records that we
 * read, and the offset at which it ends.
 */
function logTruncated(position: Position, end: { offset: number; epoch: number }): DataLoss {
  const resumeAt = { ...position, offset: Math.min(end.offset, position.offset), leaderEpoch: end.epoch };
  const replaced =
    end.epoch === position.leaderEpoch
      ? `offsets ${end.offset} to ${position.offset - 1}, which the job has read, are no longer in it`
      : `it has nothing of leader epoch ${String(position.leaderEpoch)}, which the job has read up to offset ${position.offset - 1}, and parts from that at or before offset ${resumeAt.offset}`;
  const problem = `The log of ${partitionName(position)} was truncated, as after an unclean election: ${replaced}.`;
  return dataLoss('LogTruncated', problem, position, resumeAt);
}
