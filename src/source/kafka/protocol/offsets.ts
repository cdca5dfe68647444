import type { Partition, Position } from '../../source.ts';
import type { Isolation } from '../options.ts';
import type { Address } from './metadata.ts';
import {
  type Api,
  type ByPartition,
  CONSUMER_REPLICA_ID,
  type WithCurrentEpoch,
  isolationLevel,
  type PartitionAnswer,
  readByTopic,
  type Request,
  writeByTopic,
} from './request.ts';

export const LATEST = -1;
export const EARLIEST = -2;

export interface FoundOffset extends PartitionAnswer {
  /** The offset is negative if the broker found none. */
  readonly offset: number;
}

/** `time` is in milliseconds since 1970, or EARLIEST or LATEST. */
export function listOffsets(
  partitions: readonly (Partition & WithCurrentEpoch)[],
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

// Versions before 3 (Kafka 2.3) need a broker's own ACLs, so a consumer cannot use them.
export const OFFSET_FOR_LEADER_EPOCH: Api = {
  name: 'OffsetForLeaderEpoch',
  key: 23,
  min: 3,
  max: 4,
  firstFlexible: 4,
};

/** `epoch` is the leader's latest epoch that is no later than the one asked for, and `offset` is where it ends. */
export interface EpochEnd extends FoundOffset {
  readonly epoch: number;
}

export function offsetForLeaderEpoch(
  positions: readonly (Position & WithCurrentEpoch)[],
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

export function findCoordinator(groupId: string): Request<{ errorCode: number; address: Address }> {
  return {
    api: { name: 'FindCoordinator', key: 10, min: 2, max: 2 },
    write: (writer) => writer.string(groupId).int8(0), // the key is a group's name
    read(reader) {
      reader.skip(4); // throttle time
      const errorCode = reader.int16();
      reader.string(); // error message
      reader.skip(4); // node id
      return { errorCode, address: { host: reader.string(), port: reader.int32() } };
    },
  };
}

export function offsetFetch(
  groupId: string,
  partitions: readonly Partition[],
): Request<{ offsets: ByPartition<FoundOffset>; errorCode: number }> {
  return {
    api: { name: 'OffsetFetch', key: 9, min: 4, max: 5 },
    write: (writer) => writeByTopic(writer.string(groupId), partitions, () => undefined),
    read(reader, version) {
      reader.skip(4); // throttle time
      const offsets = readByTopic(reader, () => {
        const partition = reader.int32();
        const offset = reader.offset();
        if (version >= 5) reader.skip(4); // leader epoch
        reader.string(); // the commit's metadata
        return { partition, offset, errorCode: reader.int16() };
      });
      return { offsets, errorCode: reader.int16() };
    },
  };
}

export function offsetCommit(
  groupId: string,
  positions: readonly Position[],
): Request<ByPartition<PartitionAnswer>> {
  return {
    api: { name: 'OffsetCommit', key: 8, min: 4, max: 6 },
    write(writer, version) {
      writer.string(groupId).int32(-1).string(''); // no generation and no member: we never join
      if (version === 4) writer.int64(-1); // the broker's own retention
      writeByTopic(writer, positions, ({ offset, leaderEpoch = -1 }) => {
        writer.int64(offset);
        if (version >= 6) writer.int32(leaderEpoch);
        writer.string(''); // the commit's metadata
      });
    },
    read(reader) {
      reader.skip(4); // throttle time
      return readByTopic(reader, () => ({ partition: reader.int32(), errorCode: reader.int16() }));
    },
  };
}
