import { type OffsetSpec, type Partition, partitionName, type Position } from '../source.ts';
import type { Brokers } from './brokers.ts';
import {
  answerIn,
  ERROR_CODES,
  groupFailure,
  leaderIn,
  orThrow,
  partitionFailure,
  topicIn,
} from './failures.ts';
import type { Isolation } from './options.ts';
import {
  EARLIEST,
  findCoordinator,
  LATEST,
  listOffsets,
  offsetCommit,
  offsetFetch,
} from './protocol/offsets.ts';
import { answerFor, type ByPartition, type PartitionAnswer, type Request } from './protocol/request.ts';

type LogOffsetSpec = Exclude<OffsetSpec, 'group'>;

/** Asks each partition's leader for the offset that the spec names. */
export async function locateInLog(
  brokers: Brokers,
  partitions: readonly Partition[],
  offsetSpec: LogOffsetSpec,
  isolation: Isolation,
): Promise<(number | undefined)[]> {
  // Kafka refuses a partition that is named twice.
  const distinct = new Map(partitions.map((partition) => [partitionName(partition), partition]));
  const metadata = await brokers.metadata(partitions.map(({ topic }) => topic));
  const withLeaders = [...distinct.values()].map((partition) => {
    const { address, epoch } = orThrow(leaderIn(orThrow(topicIn(metadata, partition.topic)), partition));
    return { topic: partition.topic, partition: partition.partition, address, currentEpoch: epoch };
  });
  // Only `stable` depends on the isolation level. A time must be found even if it lies inside an open transaction.
  const visible = offsetSpec === 'stable' ? isolation : 'read_uncommitted';
  const offsets = new Map<string, number>();
  await Promise.all(
    [...Map.groupBy(withLeaders, ({ address }) => address)].map(async ([address, led]) => {
      const answers = await brokers.ask(address, listOffsets(led, timeOf(offsetSpec), visible));
      for (const partition of led) {
        const { offset } = orThrow(answerIn(answers, partition));
        if (offset >= 0) offsets.set(partitionName(partition), offset);
        else if (typeof offsetSpec === 'string') throw partitionFailure(partition, undefined);
      }
    }),
  );
  return partitions.map((partition) => offsets.get(partitionName(partition)));
}

function timeOf(offsetSpec: LogOffsetSpec): number {
  if (typeof offsetSpec === 'string') return offsetSpec === 'earliest' ? EARLIEST : LATEST;
  // Kafka takes negative times for EARLIEST and LATEST.
  return Math.max(0, Math.ceil(offsetSpec.timeMs));
}

const ABOUT_THE_PARTITION: readonly number[] = [
  ERROR_CODES.TOPIC_AUTHORIZATION_FAILED,
  ERROR_CODES.UNKNOWN_TOPIC_OR_PARTITION,
];

export async function readGroupOffsets(
  brokers: Brokers,
  groupId: string,
  partitions: readonly Partition[],
): Promise<(number | undefined)[]> {
  const { offsets, errorCode } = await askCoordinator(brokers, groupId, offsetFetch(groupId, partitions));
  if (errorCode !== 0) throw groupFailure(groupId, errorCode);
  return partitions.map((partition) => {
    const { offset } = checked(offsets, groupId, partition);
    return offset < 0 ? undefined : offset;
  });
}

export async function commitGroupOffsets(
  brokers: Brokers,
  groupId: string,
  positions: readonly Position[],
): Promise<void> {
  const answers = await askCoordinator(brokers, groupId, offsetCommit(groupId, positions));
  for (const position of positions) checked(answers, groupId, position);
}

async function askCoordinator<Answer>(
  brokers: Brokers,
  groupId: string,
  request: Request<Answer>,
): Promise<Answer> {
  const { errorCode, address } = await brokers.askAny(findCoordinator(groupId));
  if (errorCode !== 0) throw groupFailure(groupId, errorCode);
  return brokers.ask(address, request);
}

/** Returns the partition's answer or throws. A coordinator also reports errors of the whole group in these answers. */
function checked<T extends PartitionAnswer>(
  answers: ByPartition<T>,
  groupId: string,
  partition: Partition,
): T {
  const errorCode = answerFor(answers, partition)?.errorCode ?? 0;
  if (errorCode !== 0 && !ABOUT_THE_PARTITION.includes(errorCode)) throw groupFailure(groupId, errorCode);
  return orThrow(answerIn(answers, partition));
}
