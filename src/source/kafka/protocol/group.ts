import type { Partition, Position } from '../../source.ts';
import type { Address } from './metadata.ts';
import type { FoundOffset } from './offsets.ts';
import { type ByPartition, type PartitionAnswer, readByTopic, writeByTopic } from './partitions.ts';
import type { Request } from './request.ts';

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
        reader.string(); // the committer's note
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
        writer.string(''); // note
      });
    },
    read(reader) {
      reader.skip(4); // throttle time
      return readByTopic(reader, () => ({ partition: reader.int32(), errorCode: reader.int16() }));
    },
  };
}
