import type { Partition } from '../../source.ts';
import type { Isolation } from '../options.ts';
import { WireReader, WireWriter } from './wire.ts';

export interface VersionRange {
  readonly min: number;
  readonly max: number;
}

/** One of Kafka's APIs, with the range of versions that we implement. */
export interface Api extends VersionRange {
  readonly name: string;
  readonly key: number;
  readonly firstFlexible?: number;
}

export interface Request<Answer> {
  readonly api: Api;
  /** How long the broker may hold the request before it answers. */
  readonly holdMs?: number;
  write(writer: WireWriter, version: number): void;
  read(reader: WireReader, version: number): Answer;
}

function isFlexible({ firstFlexible = Infinity }: Api, version: number): boolean {
  return version >= firstFlexible;
}

/** Encodes the part of a request that follows the client id, which starts with a flexible header's tagged fields. */
export function encodeRequest(request: Request<unknown>, version: number): Buffer {
  const writer = new WireWriter(isFlexible(request.api, version)).endStruct();
  request.write(writer, version);
  return writer.endStruct().finish();
}

/** Decodes the part of a response that follows the correlation id. */
export function decodeResponse<Answer>(request: Request<Answer>, version: number, payload: Buffer): Answer {
  const reader = new WireReader(payload, isFlexible(request.api, version));
  reader.endStruct();
  const answer = request.read(reader, version);
  reader.endStruct();
  reader.expectEnd();
  return answer;
}

// The rest of this file serves the requests that name partitions.

export const CONSUMER_REPLICA_ID = -1;

export interface WithCurrentEpoch {
  /** The leader epoch from our metadata. A broker that is in any other epoch refuses the request. */
  readonly currentEpoch?: number | undefined;
}

export interface PartitionAnswer {
  readonly partition: number;
  readonly errorCode: number;
}

/** Answers by topic and then by partition. The topic's key is its name or its id, whichever the request used. */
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
