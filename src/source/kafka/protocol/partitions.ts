// What the calls that name partitions have in common.
import type { Partition } from '../../source.ts';
import type { Isolation } from '../options.ts';
import type { WireReader, WireWriter } from './wire.ts';

export const CONSUMER_REPLICA_ID = -1;

export interface Fenced {
  /** The leader's epoch as we know it. A leader in any other epoch refuses the call. */
  readonly currentEpoch?: number | undefined;
}

export interface PartitionAnswer {
  readonly partition: number;
  readonly errorCode: number;
}

/** Answers by topic (its name or id, as the call has it) and partition. */
export type ByPartition<T> = ReadonlyMap<string, ReadonlyMap<number, T>>;

export function isolationLevel(isolation: Isolation): number {
  return isolation === 'read_committed' ? 1 : 0;
}

export function answerFor<T>(answers: ByPartition<T>, { topic, partition }: Partition): T | undefined {
  return answers.get(topic)?.get(partition);
}

/** Writes topics with their partitions. The order is kept, so a topic may appear more than once. */
export function writeByTopic<T extends Partition>(
  writer: WireWriter,
  items: readonly T[],
  writeFields: (item: T) => void,
  topicKey: 'name' | 'id' = 'name',
): void {
  const runs: { first: T; items: T[] }[] = [];
  for (const item of items) {
    const run = runs.at(-1);
    if (run?.first.topic === item.topic && run.first.topicId === item.topicId) run.items.push(item);
    else runs.push({ first: item, items: [item] });
  }
  writer.structs(runs, (run) => {
    if (topicKey === 'id') writer.uuid(run.first.topicId);
    else writer.string(run.first.topic);
    writer.structs(run.items, (item) => {
      writer.int32(item.partition);
      writeFields(item);
    });
  });
}

export function readByTopic<T extends PartitionAnswer>(
  reader: WireReader,
  readPartition: () => T,
  topicKey: 'name' | 'id' = 'name',
): ByPartition<T> {
  const topics = new Map<string, Map<number, T>>();
  reader.structs(() => {
    const key = topicKey === 'id' ? (reader.uuid() ?? '') : reader.string();
    const partitions = topics.get(key) ?? new Map<number, T>();
    topics.set(key, partitions);
    for (const answer of reader.structs(readPartition)) partitions.set(answer.partition, answer);
  });
  return topics;
}
