import type { Partition, Position } from '../../source.ts';
import type { Isolation } from '../options.ts';
import {
  type Api,
  CONSUMER_REPLICA_ID,
  type WithCurrentEpoch,
  isolationLevel,
  type PartitionAnswer,
  readByTopic,
  type Request,
  writeByTopic,
} from './request.ts';
import type { WireReader } from './wire.ts';

const FIRST_WITH_TOPIC_IDS = 13;
const FETCH: Api = { name: 'Fetch', key: 1, min: 8, max: FIRST_WITH_TOPIC_IDS, firstFlexible: 12 };
const FETCH_BY_NAME: Api = { ...FETCH, max: FIRST_WITH_TOPIC_IDS - 1 };

export interface FetchQuery {
  readonly positions: readonly (Position & WithCurrentEpoch)[];
  readonly isolation: Isolation;
  readonly maxWaitMs: number;
  readonly maxBytes: number;
  readonly partitionMaxBytes: number;
}

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: number;
}

export interface FetchedPartition extends PartitionAnswer {
  readonly highWatermark: number;
  readonly lastStableOffset: number;
  readonly aborted: readonly AbortedTransaction[];
  readonly records: Buffer;
}

export interface FetchAnswer {
  readonly errorCode: number;
  readonly throttleMs: number;
  /** False if the broker looked topics up by name, in which case it may have served a re-created topic. */
  readonly byTopicId: boolean;
  of(partition: Partition): FetchedPartition | undefined;
}

export function fetchRecords(query: FetchQuery): Request<FetchAnswer> {
  return {
    api: query.positions.every(({ topicId }) => topicId !== undefined) ? FETCH : FETCH_BY_NAME,
    holdMs: query.maxWaitMs,
    write(writer, version) {
      writer.int32(CONSUMER_REPLICA_ID).int32(query.maxWaitMs);
      writer.int32(1).int32(query.maxBytes).int8(isolationLevel(query.isolation));
      writer.int32(0).int32(-1); // no fetch session
      const writeFields = ({ currentEpoch = -1, offset }: Position & WithCurrentEpoch): void => {
        if (version >= 9) writer.int32(currentEpoch);
        writer.int64(offset);
        if (version >= 12) writer.int32(-1); // last fetched epoch
        writer.int64(-1).int32(query.partitionMaxBytes); // a follower's log start, then the size
      };
      writeByTopic(writer, query.positions, writeFields, version >= FIRST_WITH_TOPIC_IDS ? 'id' : 'name');
      writer.count(0); // topics to drop from the session
      if (version >= 11) writer.string(''); // rack
    },
    read(reader, version) {
      const byTopicId = version >= FIRST_WITH_TOPIC_IDS;
      const throttleMs = reader.int32();
      const errorCode = reader.int16();
      reader.skip(4); // session
      const topics = readByTopic(reader, () => readPartition(reader, version), byTopicId ? 'id' : 'name');
      return {
        errorCode,
        throttleMs,
        byTopicId,
        of: ({ topic, topicId = '', partition }) => topics.get(byTopicId ? topicId : topic)?.get(partition),
      };
    },
  };
}

function readPartition(reader: WireReader, version: number): FetchedPartition {
  const partition = reader.int32();
  const errorCode = reader.int16();
  const highWatermark = reader.offset();
  const lastStableOffset = reader.offset();
  reader.skip(8); // log start
  const aborted = reader.structs(() => ({ producerId: reader.bigInt64(), firstOffset: reader.offset() }));
  if (version >= 11) reader.skip(4); // preferred replica
  return { partition, errorCode, highWatermark, lastStableOffset, aborted, records: reader.bytes() };
}
