import type { Request } from './request.ts';
import type { WireReader } from './wire.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface Leader {
  readonly address: Address;
  readonly epoch: number | undefined;
}

export interface TopicMetadata {
  readonly errorCode: number;
  readonly id: string | undefined;
  readonly internal: boolean;
  /** Has an entry for every partition, which is undefined while the partition has no leader. */
  readonly leaders: ReadonlyMap<number, Leader | undefined>;
}

export interface Metadata {
  readonly clusterId: string;
  readonly brokers: readonly Address[];
  readonly topics: ReadonlyMap<string, TopicMetadata>;
}

export function addressText({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function metadata(topics: readonly string[] | 'all'): Request<Metadata> {
  return {
    api: { name: 'Metadata', key: 3, min: 6, max: 12, firstFlexible: 9 },
    write(writer, version) {
      if (topics === 'all') writer.count(-1);
      else
        writer.structs([...new Set(topics)], (name) =>
          (version >= 10 ? writer.uuid(undefined) : writer).string(name),
        );
      writer.int8(0); // never create a topic
      if (version >= 8 && version <= 10) writer.int8(0); // the Kafka cluster's authorized operations
      if (version >= 8) writer.int8(0); // the topics' authorized operations
    },
    read(reader, version) {
      reader.skip(4); // throttle time
      const brokers = new Map(reader.structs(() => readBroker(reader)));
      const clusterId = reader.string();
      reader.skip(4); // controller
      const found = new Map(reader.structs(() => readTopic(reader, version, brokers)));
      if (version >= 8 && version <= 10) reader.skip(4); // the Kafka cluster's authorized operations
      return { clusterId, brokers: [...brokers.values()], topics: found };
    },
  };
}

function readBroker(reader: WireReader): [number, Address] {
  const id = reader.int32();
  const address = { host: reader.string(), port: reader.int32() };
  reader.string(); // rack
  return [id, address];
}

function readTopic(
  reader: WireReader,
  version: number,
  brokers: ReadonlyMap<number, Address>,
): [string, TopicMetadata] {
  const errorCode = reader.int16();
  const name = reader.string();
  const id = version >= 10 ? reader.uuid() : undefined;
  const internal = reader.int8() !== 0;
  const leaders = reader.structs((): [number, Leader | undefined] => {
    reader.skip(2); // error code, which concerns us only when there is no leader
    const partition = reader.int32();
    const address = brokers.get(reader.int32());
    const epoch = version >= 7 ? reader.int32() : -1;
    reader.skipInt32s(); // replicas
    reader.skipInt32s(); // in sync
    reader.skipInt32s(); // offline
    // Before version 9 a broker can report a stale epoch during a reassignment, so Apache's client ignores it too.
    return [partition, address && { address, epoch: version >= 9 && epoch >= 0 ? epoch : undefined }];
  });
  if (version >= 8) reader.skip(4); // the topic's authorized operations
  return [name, { errorCode, id, internal, leaders: new Map(leaders) }];
}
