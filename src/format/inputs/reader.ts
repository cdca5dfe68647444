import type { Format } from '../../checkpoint/writer-config.ts';
import type { ColumnType } from '../../job/column-types.ts';
import { parseProtoFile, type ProtoFile, type ProtoMessage } from '../../job/protobuf/schema.ts';
import { InputError } from '../../platform/errors.ts';
import { BadRecord } from '../bad-record.ts';
import { parseJson, parseJsonAsVersion1, parseJsonDocuments, textOf } from '../values/json.ts';
import type { Value } from '../values/value.ts';
import type { DecoderVersion } from '../versions.ts';
import { avroDecoder } from './avro.ts';
import { columnTypeOf } from './avro-columns.ts';
import { type AvroSchema, parseAvroSchema } from './avro-schema.ts';
import { ConnectReader, isConnectEnvelope } from './connect.ts';
import { decodeProtobuf, readMessageIndexes } from './protobuf.ts';
import { invalidProtobuf, protobufColumnType } from './protobuf-columns.ts';
import {
  type Content,
  FRAME_BYTES,
  type RegisteredSchema,
  type SchemaRules,
  type Schemas,
} from './schemas.ts';

/** A value takes many times its size on the heap while it is parsed. */
const MAX_PARSED_BYTES = 16 * 2 ** 20;
const MAX_CACHED_MESSAGES = 1000;
/** No Avro schema has these, and nearly every JSON Schema has one of them. */
const JSON_SCHEMA_SIGNS = /"\$schema"|"\$ref"|"type"\s*:\s*"(object|integer|number)"/;

/** How the bytes of a value are encoded. It is the same object for all values of one schema. */
export interface Encoding {
  /** This many bytes of frame come before the value itself. */
  readonly frameBytes: number;
  readonly syntax: 'json' | 'connect' | { readonly avro: AvroSchema } | { readonly protobuf: ProtoMessage };
  readonly schema?: Content['schema'];
  readonly read: (body: Buffer) => Content;
}

interface ReaderOptions extends SchemaRules {
  readonly input: 'json' | 'connect' | 'registry' | 'protobuf';
  readonly protobuf?: Format['protobuf'];
  /** A value may be several JSON documents in a row. */
  readonly takesDocuments?: boolean;
  /** Plain JSON that has Connect's envelope is read by the schema in it. */
  readonly detectsConnect?: boolean;
}

/** A Protobuf file has an encoding for each of its messages, which are told apart by their indexes. */
type Compiled = Encoding | { readonly file: ProtoFile; readonly byIndexes: Map<string, Encoding> };

/** Finds out how each value or key is encoded. Its methods, and those of an encoding, throw `BadRecord`. */
export class Reader {
  readonly #options: ReaderOptions;
  readonly #schemas: Schemas;
  readonly #compiled = new WeakMap<RegisteredSchema, () => Compiled>();
  /** The encoding of every value, unless each names its schema. */
  readonly #fixed: Encoding | undefined;

  constructor(options: ReaderOptions, schemas: Schemas) {
    const { input, protobuf } = options;
    this.#options = options;
    this.#schemas = schemas;
    if (input === 'protobuf' && protobuf) {
      const file = parseProtoFile(protobuf.schema, Object.values(protobuf.imports ?? {}));
      this.#fixed = protobufEncoding(file.byName(protobuf.message), 0);
    } else if (input !== 'registry') this.#fixed = jsonEncoding(options, 0);
  }

  /** No value brings a schema. */
  get isPlainJson(): boolean {
    return this.#fixed?.syntax === 'json';
  }

  /** Gives undefined if the value's schema must be loaded first. */
  read(bytes: Buffer, nowMs: number): Content | undefined {
    const encoding = this.encodingOf(bytes, 0, bytes.length, nowMs);
    return encoding?.read(bytes.subarray(encoding.frameBytes));
  }

  encodingOf(bytes: Uint8Array, start: number, end: number, nowMs: number): Encoding | undefined {
    if (end - start > MAX_PARSED_BYTES) throw new BadRecord('has more than 16 MiB');
    if (this.#fixed) return this.#fixed;
    const schema = this.#schemas.schemaOf(bytes, start, end, nowMs);
    if (!schema) return undefined;
    let compile = this.#compiled.get(schema);
    if (!compile) this.#compiled.set(schema, (compile = once(() => compiled(schema, this.#options))));
    const found = compile();
    return 'file' in found ? messageEncoding(found, bytes, start + FRAME_BYTES, end) : found;
  }
}

export function valueReaderOf(format: Format, version: DecoderVersion, schemas: Schemas): Reader {
  const { input = 'json', protobuf, cdc, explode } = format;
  const isDebezium = cdc === 'debezium';
  // Where the row is the value's bytes or text, only the layout looks into it, and reads it as JSON.
  const parsed = input === 'bytes' || input === 'text' ? 'json' : input;
  return new Reader(
    {
      input: parsed,
      protobuf,
      version,
      isDebezium,
      takesDocuments: explode === '.',
      detectsConnect: isDebezium,
    },
    schemas,
  );
}

/** A key that stays bytes or text needs no reader. */
export function keyReaderOf(
  { keyType, input, cdc }: Format,
  version: DecoderVersion,
  schemas: Schemas,
): Reader | undefined {
  if (keyType !== 'json' && keyType !== 'registry') return undefined;
  const isDebezium = cdc === 'debezium';
  return new Reader(
    { input: keyType, version, isDebezium, detectsConnect: isDebezium || input === 'connect' },
    schemas,
  );
}

function compiled({ type, text, references }: RegisteredSchema, options: ReaderOptions): Compiled {
  const { readsProtobuf } = options.version;
  if (type === 'JSON') return jsonEncoding({ ...options, input: 'json', detectsConnect: false }, FRAME_BYTES);
  // Some registries name no type, which should mean Avro. An Avro schema is JSON, and a .proto file never is.
  if (readsProtobuf && (type === 'PROTOBUF' || (type === 'AVRO' && !/^\s*[{["]/.test(text))))
    return compiledProtobuf(text, references, options);
  if (type !== 'AVRO') throw new BadRecord('has a schema that is neither Avro, Protobuf nor JSON Schema');
  try {
    return avroEncoding(parseAvroSchema(text, references), options);
  } catch (error) {
    if (!readsProtobuf || !JSON_SCHEMA_SIGNS.test(text)) throw error;
    return compiled({ type: 'JSON', text, references }, options);
  }
}

function compiledProtobuf(
  text: string,
  references: readonly string[],
  { isDebezium }: SchemaRules,
): Compiled {
  // The converter keeps Debezium's types in options, without which its dates and decimals would be misread.
  if (isDebezium)
    throw new BadRecord(
      "is Protobuf, which cdc: debezium does not read; use the connector's Avro or JSON converter",
    );
  return { file: asBadRecord(() => parseProtoFile(text, references)), byIndexes: new Map() };
}

function jsonEncoding(options: ReaderOptions, frameBytes: number): Encoding {
  const { input, version, takesDocuments, detectsConnect, isDebezium } = options;
  const parseLatest = takesDocuments ? parseJsonDocuments : parseJson;
  const parse = version.keepsJsonText ? parseLatest : parseJsonAsVersion1;
  const readPlain = (body: Buffer): Content => {
    const json = textOf(body);
    // Several documents are not the text of any one row.
    return { value: parse(json), json: takesDocuments ? undefined : json };
  };
  if (input !== 'connect' && !detectsConnect) return { frameBytes, syntax: 'json', read: readPlain };
  const connect = new ConnectReader(isDebezium);
  const readWhole = (body: Buffer): Content => {
    const plain = readPlain(body);
    if (isConnectEnvelope(plain.value)) return connect.read(plain.value);
    if (input !== 'connect') return plain;
    throw new BadRecord(
      "is not Kafka Connect's schema and payload; for plain JSON, set format.input to json",
    );
  };
  return { frameBytes, syntax: 'connect', read: (body) => connect.readKnown(body) ?? readWhole(body) };
}

function avroEncoding(avro: AvroSchema, rules: SchemaRules): Encoding {
  const decode = avroDecoder(avro, rules);
  const schema = { type: once(() => columnTypeOf(avro, rules)) };
  const contentOf = (value: Value): Content => ({
    value,
    schema,
    isTombstone: value === null && rules.version.keepsUnionBranches,
  });
  return { frameBytes: FRAME_BYTES, syntax: { avro }, schema, read: (body) => contentOf(decode(body)) };
}

function protobufEncoding(protobuf: ProtoMessage, frameBytes: number): Encoding {
  const schema = { type: once((): ColumnType => protobufColumnType(protobuf)) };
  const read = (body: Buffer): Content => {
    // No field has the number zero.
    if (frameBytes === 0 && body[0] === 0)
      throw new BadRecord(
        "starts like a schema registry's; set format.registry in the place of format.protobuf",
      );
    return { value: decodeProtobuf(protobuf, body), schema };
  };
  return { frameBytes, syntax: { protobuf }, schema, read };
}

function messageEncoding(
  { file, byIndexes }: Exclude<Compiled, Encoding>,
  bytes: Uint8Array,
  start: number,
  end: number,
): Encoding {
  // Nearly every record is of the file's first message, for which a single zero stands.
  const first = start < end && bytes[start] === 0 ? byIndexes.get('1 0') : undefined;
  if (first) return first;
  const { indexes, length } = readMessageIndexes(
    Buffer.from(bytes.buffer, bytes.byteOffset + start, end - start),
  );
  const key = `${length} ${indexes.join(' ')}`;
  const known = byIndexes.get(key);
  if (known) return known;
  const encoding = protobufEncoding(
    asBadRecord(() => file.byIndexes(indexes)),
    FRAME_BYTES + length,
  );
  if (byIndexes.size >= MAX_CACHED_MESSAGES) byIndexes.clear();
  byIndexes.set(key, encoding);
  return encoding;
}

function asBadRecord<Result>(step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw error instanceof InputError ? invalidProtobuf(error.message) : error;
  }
}

/** Remembers the result, or the reason why there is none, since every record of a schema asks for it. */
export function once<Result>(make: () => Result): () => Result {
  let made: { readonly result: Result } | BadRecord | undefined;
  return () => {
    try {
      made ??= { result: make() };
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      made = error;
    }
    if (made instanceof BadRecord) throw made;
    return made.result;
  };
}
