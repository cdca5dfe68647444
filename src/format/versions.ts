/**
 * What each version of the decoder does. A file is rebuilt and verified with the version that wrote it, since
 * another version might put other records into it.
 *
 * To change the row, the directory or the verdict that a record gets, add a flag here and a version that sets
 * it. test/unit/format/versions.test.ts fails if an existing version gives another result than it did.
 */
export interface DecoderVersion {
  /** Numbers and the order of keys stay as the producer wrote them, and a bare NaN is a number. */
  readonly keepsJsonText: boolean;
  /** Paths may have quoted keys, indexes and `$`, and go on into JSON that is held in a string. */
  readonly hasFullPaths: boolean;
  /** A number that could stand for two different times is refused. */
  readonly refusesAmbiguousTimes: boolean;
  /** A date may have a zone, and a time may be PostgreSQL's infinity. */
  readonly readsDatabaseTimes: boolean;
  /** All of Avro's logical types and Kafka Connect's named types are known, and a float keeps its short text. */
  readonly readsAllLogicalTypes: boolean;
  /** The value of a union says which branch it took, and a null in the place of the record is a tombstone. */
  readonly keepsUnionBranches: boolean;
  /** Schemas may be Protobuf, and are told apart by their text where the registry does not name their type. */
  readonly readsProtobuf: boolean;
  /** Two fields of a struct may not differ by case alone. */
  readonly refusesRepeatedNestedNames: boolean;
  /** A key in the registry's frame is not taken for text. */
  readonly refusesFramedKeys: boolean;
}

const VERSION_1: DecoderVersion = {
  keepsJsonText: false,
  hasFullPaths: false,
  refusesAmbiguousTimes: false,
  readsDatabaseTimes: false,
  readsAllLogicalTypes: false,
  keepsUnionBranches: false,
  readsProtobuf: false,
  refusesRepeatedNestedNames: false,
  refusesFramedKeys: false,
};

const VERSION_2: DecoderVersion = {
  keepsJsonText: true,
  hasFullPaths: true,
  refusesAmbiguousTimes: true,
  readsDatabaseTimes: true,
  readsAllLogicalTypes: true,
  keepsUnionBranches: true,
  readsProtobuf: true,
  refusesRepeatedNestedNames: true,
  refusesFramedKeys: true,
};

/** By the number that a writer config stores. */
export const DECODER_VERSIONS = { 1: VERSION_1, 2: VERSION_2 } as const;

export const LATEST_VERSION = VERSION_2;
