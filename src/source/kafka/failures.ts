import { Stall, Transient } from '../../platform/errors.ts';
import { type Partition, partitionName } from '../source.ts';
import type { Leader, Metadata, TopicMetadata } from './protocol/metadata.ts';
import { answerFor, type ByPartition, type PartitionAnswer } from './protocol/request.ts';

export const ERROR_CODES = {
  UNKNOWN_SERVER_ERROR: -1,
  OFFSET_OUT_OF_RANGE: 1,
  CORRUPT_MESSAGE: 2,
  UNKNOWN_TOPIC_OR_PARTITION: 3,
  LEADER_NOT_AVAILABLE: 5,
  NOT_LEADER_OR_FOLLOWER: 6,
  REQUEST_TIMED_OUT: 7,
  REPLICA_NOT_AVAILABLE: 9,
  COORDINATOR_LOAD_IN_PROGRESS: 14,
  COORDINATOR_NOT_AVAILABLE: 15,
  NOT_COORDINATOR: 16,
  INVALID_TOPIC_EXCEPTION: 17,
  ILLEGAL_GENERATION: 22,
  UNKNOWN_MEMBER_ID: 25,
  REBALANCE_IN_PROGRESS: 27,
  TOPIC_AUTHORIZATION_FAILED: 29,
  GROUP_AUTHORIZATION_FAILED: 30,
  UNSUPPORTED_SASL_MECHANISM: 33,
  ILLEGAL_SASL_STATE: 34,
  UNSUPPORTED_FOR_MESSAGE_FORMAT: 43,
  KAFKA_STORAGE_ERROR: 56,
  FENCED_LEADER_EPOCH: 74,
  UNKNOWN_LEADER_EPOCH: 75,
  OFFSET_NOT_AVAILABLE: 78,
  UNKNOWN_TOPIC_ID: 100,
  INCONSISTENT_TOPIC_ID: 103,
} as const;

export function unavailable(problem: string, remedy = 'Check the health of the Kafka cluster.'): Transient {
  return new Transient({ reason: 'SourceUnavailable', problem, remedy });
}

export function accessDenied(problem: string, remedy: string): Stall {
  return new Stall({ reason: 'SourceAccessDenied', problem, remedy });
}

function refused(what: string, errorCode: number): Transient {
  const name = Object.entries(ERROR_CODES).find(([, code]) => code === errorCode)?.[0];
  return unavailable(`Kafka answered ${name ?? `error ${errorCode}`} for ${what}.`);
}

function topicDenied(topic: string): Stall {
  return accessDenied(
    `Kafka's ACLs do not let this login read topic ${topic}.`,
    'Grant it Read and Describe on the topic.',
  );
}

/** An undefined code means that the answer left the partition out. */
export function partitionFailure(partition: Partition, errorCode: number | undefined): Stall {
  if (errorCode === undefined) return unavailable(`Kafka gave no answer for ${partitionName(partition)}.`);
  if (errorCode === ERROR_CODES.TOPIC_AUTHORIZATION_FAILED) return topicDenied(partition.topic);
  if (errorCode === ERROR_CODES.UNSUPPORTED_FOR_MESSAGE_FORMAT) return oldFormat(partitionName(partition));
  return refused(partitionName(partition), errorCode);
}

export function groupFailure(groupId: string, errorCode: number): Stall {
  switch (errorCode) {
    case ERROR_CODES.GROUP_AUTHORIZATION_FAILED:
      return accessDenied(
        `Kafka's ACLs do not let this login use group ${groupId}.`,
        'Grant it Read and Describe on the group.',
      );
    case ERROR_CODES.ILLEGAL_GENERATION:
    case ERROR_CODES.UNKNOWN_MEMBER_ID:
    case ERROR_CODES.REBALANCE_IN_PROGRESS:
      return accessDenied(
        `Group ${groupId} has active members, so Kafka takes offsets only from them.`,
        'Stop those consumers, or give source.kafka.groupId a name of its own.',
      );
    default:
      return refused(`group ${groupId}`, errorCode);
  }
}

export function oldFormat(what: string): Stall {
  return new Stall({
    reason: 'SourceUnsupported',
    problem: `${what} is in a message format from before Kafka 0.11.`,
    remedy:
      'Set message.format.version of the topic to 0.11.0 or later, and start after the old records with startFrom and a new resetToken.',
  });
}

/** Returns the topic's metadata, or a stall that says why the topic cannot be used. */
export function topicIn({ topics }: Metadata, name: string): TopicMetadata | Stall {
  const topic = topics.get(name);
  switch (topic?.errorCode) {
    case 0:
      return topic;
    case ERROR_CODES.TOPIC_AUTHORIZATION_FAILED:
      return topicDenied(name);
    case undefined:
    case ERROR_CODES.UNKNOWN_TOPIC_OR_PARTITION:
    case ERROR_CODES.INVALID_TOPIC_EXCEPTION:
      return new Stall({
        reason: 'TopicNotFound',
        problem: `Kafka has no topic ${name}.`,
        remedy: 'Create it, or correct source.kafka.topics.',
      });
    default:
      return refused(`topic ${name}`, topic?.errorCode ?? 0);
  }
}

/** Returns the partition's leader, or a stall that says why it has none. */
export function leaderIn({ leaders }: TopicMetadata, partition: Partition): Leader | Stall {
  return (
    leaders.get(partition.partition) ??
    unavailable(
      `${partitionName(partition)} ${leaders.has(partition.partition) ? 'has no leader' : 'does not exist'}.`,
    )
  );
}

/** Returns the broker's answer for the partition, or a stall if that is missing or is an error. */
export function answerIn<T extends PartitionAnswer>(
  answers: ByPartition<T>,
  partition: Partition,
): T | Stall {
  const answer = answerFor(answers, partition);
  return answer?.errorCode === 0 ? answer : partitionFailure(partition, answer?.errorCode);
}

export function orThrow<T>(result: T | Stall): T {
  if (result instanceof Stall) throw result;
  return result;
}
