import type { Runtime } from '../../platform/runtime.ts';
import type { Reader, Source, SourceDescription } from '../source.ts';
import { Brokers } from './brokers.ts';
import { orThrow, topicIn } from './failures.ts';
import { commitGroupOffsets, locateInLog, readGroupOffsets } from './offsets.ts';
import type { KafkaOptions } from './options.ts';
import { KafkaReader } from './reader/reader.ts';

/** Creates the Kafka source, which connects only when it is first used. */
export function createKafkaSource(options: KafkaOptions, runtime: Runtime): Source {
  const { groupId, isolation } = options;
  const brokers = new Brokers(options, runtime);
  const readers = new Set<Reader>();
  return {
    describe: () => describe(brokers, options),
    async locate(partitions, offsetSpec) {
      if (partitions.length === 0) return [];
      if (offsetSpec !== 'group') return locateInLog(brokers, partitions, offsetSpec, isolation);
      return groupId === undefined
        ? partitions.map(() => undefined)
        : readGroupOffsets(brokers, groupId, partitions);
    },
    async commitGroupOffsets(positions) {
      if (groupId !== undefined && positions.length > 0)
        await commitGroupOffsets(brokers, groupId, positions);
    },
    openReader(clusterId) {
      const reader: Reader = new KafkaReader(brokers, { clusterId, isolation }, runtime, () =>
        readers.delete(reader),
      );
      readers.add(reader);
      return reader;
    },
    close() {
      for (const reader of readers) reader.close();
      brokers.close();
    },
  };
}

async function describe(
  brokers: Brokers,
  { topics = [], topicPattern }: KafkaOptions,
): Promise<SourceDescription> {
  const pattern = topicPattern === undefined ? undefined : new RegExp(`^(?:${topicPattern})$`);
  const metadata = await brokers.metadata(pattern ? 'all' : topics);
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
