import { type OffsetSpec, type Partition, partitionName } from '../source.ts';
import type { Cluster } from './cluster.ts';
import { answerIn, leaderIn, orThrow, partitionFailure, topicIn } from './failures.ts';
import type { Isolation } from './options.ts';
import { EARLIEST, LATEST, listOffsets } from './protocol/offsets.ts';

type LogLandmark = Exclude<OffsetSpec, 'group'>;

export async function locateInLog(
  cluster: Cluster,
  partitions: readonly Partition[],
  landmark: LogLandmark,
  isolation: Isolation,
): Promise<(number | undefined)[]> {
  // Kafka refuses a partition that is named twice.
  const distinct = new Map(partitions.map((partition) => [partitionName(partition), partition]));
  const metadata = await cluster.metadata(partitions.map(({ topic }) => topic));
  const routed = [...distinct.values()].map((partition) => {
    const { address, epoch } = orThrow(leaderIn(orThrow(topicIn(metadata, partition.topic)), partition));
    return { topic: partition.topic, partition: partition.partition, address, currentEpoch: epoch };
  });
  // A time inside an open transaction has its place in the log too.
  const visible = landmark === 'stable' ? isolation : 'read_uncommitted';
  const offsets = new Map<string, number>();
  await Promise.all(
    [...Map.groupBy(routed, ({ address }) => address)].map(async ([address, led]) => {
      const answers = await cluster.ask(address, listOffsets(led, timeOf(landmark), visible));
      for (const partition of led) {
        const { offset } = orThrow(answerIn(answers, partition));
        if (offset >= 0) offsets.set(partitionName(partition), offset);
        else if (typeof landmark === 'string') throw partitionFailure(partition, undefined);
      }
    }),
  );
  return partitions.map((partition) => offsets.get(partitionName(partition)));
}

function timeOf(landmark: LogLandmark): number {
  if (typeof landmark === 'string') return landmark === 'earliest' ? EARLIEST : LATEST;
  // Negative times have other meanings.
  return Math.max(0, Math.ceil(landmark.timeMs));
}
