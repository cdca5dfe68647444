import type { Runtime } from '../../platform/runtime.ts';
import type { Reader, Source, SourceDescription } from '../source.ts';
import { Cluster } from './cluster.ts';
import { orThrow, topicIn } from './failures.ts';
import { commitGroupOffsets, readGroupOffsets } from './group.ts';
import { locateInLog } from './landmarks.ts';
import type { KafkaOptions } from './options.ts';
import { KafkaReader } from './reader/reader.ts';

/** Connects at first use. */
export function createKafkaSource(options: KafkaOptions, runtime: Runtime): Source {
  const { groupId, isolation } = options;
  const cluster = new Cluster(options, runtime);
  const readers = new Set<Reader>();
  return {
    describe: () => describe(cluster, options),
    async locate(partitions, landmark) {
      if (partitions.length === 0) return [];
      if (landmark !== 'group') return locateInLog(cluster, partitions, landmark, isolation);
      return groupId === undefined
        ? partitions.map(() => undefined)
        : readGroupOffsets(cluster, groupId, partitions);
    },
    async commitGroupOffsets(positions) {
      if (groupId !== undefined && positions.length > 0)
        await commitGroupOffsets(cluster, groupId, positions);
    },
    openReader(clusterId) {
      const reader: Reader = new KafkaReader(cluster, { clusterId, isolation }, runtime, () =>
        readers.delete(reader),
      );
      readers.add(reader);
      return reader;
    },
    close() {
      for (const reader of readers) reader.close();
      cluster.close();
    },
  };
}

async function describe(
  cluster: Cluster,
  { topics = [], topicPattern }: KafkaOptions,
): Promise<SourceDescription> {
  const pattern = topicPattern === undefined ? undefined : new RegExp(`^(?:${topicPattern})$`);
  const metadata = await cluster.metadata(pattern ? 'all' : topics);
  const names = pattern
    ? [...metadata.topics]
        .filter(([name, { internal }]) => !internal && pattern.test(name))
        .map(([name]) => name)
    : [...new Set(topics)];
  const partitions = names.sort().flatMap((topic) => {
    const { id, leaders } = orThrow(topicIn(metadata, topic));
    return [...leaders.keys()]
      .sort((left, right) => left - right)
      .map((partition) => ({ topic, partition, topicId: id }));
  });
  return { id: metadata.clusterId, partitions };
}
