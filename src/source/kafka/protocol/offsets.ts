import type { Partition, Position } from '../../source.ts';
import type { Isolation } from '../options.ts';
import {
  type ByPartition,
  CONSUMER_REPLICA_ID,
  type Fenced,
  isolationLevel,
  type PartitionAnswer,
  readByTopic,
  writeByTopic,
} from './partitions.ts';
import type { Api, Request } from './request.ts';

export const LATEST = -1;
export const EARLIEST = -2;

export interface FoundOffset extends PartitionAnswer {
  /** Negative when there is none. */
  readonly offset: number;
}

/** `time` is in milliseconds since 1970, or EARLIEST or LATEST. */
export function listOffsets(
  partitions: readonly (Partition & Fenced)[],
  time: number,
  isolation: Isolation,
): Request<ByPartition<FoundOffset>> {
  return {
    api: { name: 'ListOffsets', key: 2, min: 3, max: 5 },
    write(writer, version) {
      writer.int32(CONSUMER_REPLICA_ID).int8(isolationLevel(isolation));
      writeByTopic(writer, partitions, ({ currentEpoch = -1 }) => {
        if (version >= 4) writer.int32(currentEpoch);
        writer.int64(time);
      });
    },
    read(reader, version) {
      reader.skip(4); // throttle time
      return readByTopic(reader, () => {
        const partition = reader.int32();
        const errorCode = reader.int16();
        reader.skip(8); // timestamp
        const offset = reader.offset();
        if (version >= 4) reader.skip(4); // leader epoch
        return { partition, errorCode, offset };
      });
    },
  };
}

// Before version 3 (Kafka 2.3) the call needs a broker's rights.
export const OFFSET_FOR_LEADER_EPOCH: Api = {
  name: 'OffsetForLeaderEpoch',
  key: 23,
  min: 3,
  max: 4,
  firstFlexible: 4,
};

/** Where the leader's log ends `epoch`: the latest it has that is no later than the one asked for. */
export interface EpochEnd extends FoundOffset {
  readonly epoch: number;
}

export function offsetForLeaderEpoch(
  positions: readonly (Position & Fenced)[],
): Request<ByPartition<EpochEnd>> {
  return {
    api: OFFSET_FOR_LEADER_EPOCH,
    write(writer) {
      writer.int32(CONSUMER_REPLICA_ID);
      writeByTopic(writer, positions, ({ currentEpoch = -1, leaderEpoch = -1 }) =>
        writer.int32(currentEpoch).int32(leaderEpoch),
      );
    },
    read(reader) {
      reader.skip(4); // throttle time
      return readByTopic(reader, () => ({
        errorCode: reader.int16(),
        partition: reader.int32(),
        epoch: reader.int32(),
        offset: reader.offset(),
      }));
    },
  };
}
