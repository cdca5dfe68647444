import type { Partition, Position } from '../source.ts';
import type { Cluster } from './cluster.ts';
import { answerIn, ERROR_CODES, groupFailure, orThrow } from './failures.ts';
import { findCoordinator, offsetCommit, offsetFetch } from './protocol/group.ts';
import { answerFor, type ByPartition, type PartitionAnswer } from './protocol/partitions.ts';
import type { Request } from './protocol/request.ts';

const ABOUT_THE_PARTITION: readonly number[] = [
  ERROR_CODES.TOPIC_AUTHORIZATION_FAILED,
  ERROR_CODES.UNKNOWN_TOPIC_OR_PARTITION,
];

export async function readGroupOffsets(
  cluster: Cluster,
  groupId: string,
  partitions: readonly Partition[],
): Promise<(number | undefined)[]> {
  const { offsets, errorCode } = await askCoordinator(cluster, groupId, offsetFetch(groupId, partitions));
  if (errorCode !== 0) throw groupFailure(groupId, errorCode);
  return partitions.map((partition) => {
    const { offset } = checked(offsets, groupId, partition);
    return offset < 0 ? undefined : offset;
  });
}

export async function commitGroupOffsets(
  cluster: Cluster,
  groupId: string,
  positions: readonly Position[],
): Promise<void> {
  const answers = await askCoordinator(cluster, groupId, offsetCommit(groupId, positions));
  for (const position of positions) checked(answers, groupId, position);
}

async function askCoordinator<Answer>(
  cluster: Cluster,
  groupId: string,
  request: Request<Answer>,
): Promise<Answer> {
  const { errorCode, address } = await cluster.askAny(findCoordinator(groupId));
  if (errorCode !== 0) throw groupFailure(groupId, errorCode);
  return cluster.ask(address, request);
}

/** A coordinator gives the group's errors in each partition's answer. */
function checked<T extends PartitionAnswer>(
  answers: ByPartition<T>,
  groupId: string,
  partition: Partition,
): T {
  const errorCode = answerFor(answers, partition)?.errorCode ?? 0;
  if (errorCode !== 0 && !ABOUT_THE_PARTITION.includes(errorCode)) throw groupFailure(groupId, errorCode);
  return orThrow(answerIn(answers, partition));
}
