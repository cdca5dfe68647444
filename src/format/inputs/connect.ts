import type { ColumnType } from '../../job/column-types.ts';
import { BadRecord, within } from '../bad-record.ts';
import { JsonParser, textOf } from '../values/json.ts';
import { jsonText, toBytes, toText } from '../values/text.ts';
import { isStruct, type Struct, type Value } from '../values/value.ts';
import { JSON_TEXT, type LogicalType, namedType } from './logical-types.ts';
import { type Content, MAX_COLUMNS } from './schemas.ts';

const MAX_CACHED_SCHEMAS = 256;
const MAX_CACHED_BYTES = 8 * 2 ** 20;

const PRIMITIVES = new Map<Value | undefined, ColumnType>([
  ['int8', { kind: 'int' }],
  ['int16', { kind: 'int' }],
  ['int32', { kind: 'int' }],
  ['int64', { kind: 'long' }],
  ['float', { kind: 'float' }],
  ['float32', { kind: 'float' }],
  ['double', { kind: 'double' }],
  ['float64', { kind: 'double' }],
  ['boolean', { kind: 'boolean' }],
  ['string', { kind: 'string' }],
]);

const unchanged = (value: Value): Value => value;

interface CachedSchema {
  /** Every record of this schema starts with these bytes, as JsonConverter writes them. */
  readonly prefix: Buffer;
  readonly logical: LogicalType;
  readonly schema: Content['schema'];
}

export function isConnectEnvelope(value: Value): value is Struct {
  return isStruct(value) && value.size === 2 && value.has('schema') && value.has('payload');
}

/** Reads what Kafka Connect's JsonConverter writes with schemas: `{"schema": …, "payload": …}`. */
export class ConnectReader {
  readonly #isDebezium: boolean;
  readonly #byText = new Map<string, CachedSchema>();
  #cachedBytes = 0;
  #latest: CachedSchema | undefined;

  constructor(isDebezium: boolean) {
    this.#isDebezium = isDebezium;
  }

  /** The schema is most of a record, so one that was seen before is compared and not parsed again. */
  readKnown(bytes: Buffer): Content | undefined {
    const isKnown = ({ prefix }: CachedSchema): boolean =>
      prefix.length < bytes.length && prefix.compare(bytes, 0, prefix.length) === 0;
    const known = this.#latest && isKnown(this.#latest) ? this.#latest : this.#byText.values().find(isKnown);
    if (!known) return undefined;
    this.#latest = known;
    const payload = payloadOf(bytes.subarray(known.prefix.length - 1));
    return payload === undefined ? undefined : contentOf(payload, known);
  }

  read(envelope: Struct): Content {
    const [schema = null, payload = null] = [envelope.get('schema'), envelope.get('payload')];
    if (schema === null) return { value: payload, isTombstone: payload === null };
    const text = jsonText(schema);
    return contentOf(payload, this.#byText.get(text) ?? this.#compile(schema, text));
  }

  #compile(schema: Value, text: string): CachedSchema {
    const logical = typeOf(schema, { isDebezium: this.#isDebezium, columns: 0 });
    const prefix = Buffer.from(`{"schema":${text},"payload":`);
    if (this.#byText.size >= MAX_CACHED_SCHEMAS || this.#cachedBytes >= MAX_CACHED_BYTES) {
      this.#byText.clear();
      this.#cachedBytes = 0;
    }
    const cached = { prefix, logical, schema: { type: () => logical.type } };
    this.#cachedBytes += prefix.length;
    this.#byText.set(text, cached);
    return cached;
  }
}

/** Gives undefined for anything but a value and the envelope's end, since only a whole parse says what is wrong. */
function payloadOf(fromColon: Buffer): Value | undefined {
  try {
    const parser = new JsonParser(textOf(fromColon).slice(1));
    const payload = parser.value(1);
    return parser.rest === '}' ? payload : undefined;
  } catch (error) {
    if (error instanceof BadRecord) return undefined;
    throw error;
  }
}

function contentOf(payload: Value, { logical, schema }: CachedSchema): Content {
  return { value: read(logical, payload), schema, isTombstone: payload === null };
}

function read(logical: LogicalType, value: Value): Value {
  return value === null || logical.read === unchanged ? value : logical.read(value);
}

interface Scope {
  readonly isDebezium: boolean;
  columns: number;
}

function typeOf(schema: Value | undefined, scope: Scope): LogicalType {
  if (!isStruct(schema)) throw invalid('a type is malformed');
  if (++scope.columns > MAX_COLUMNS) throw invalid('it has too many columns');
  const parameters = schema.get('parameters');
  const named = namedType(
    schema.get('name'),
    isStruct(parameters) && Object.fromEntries(parameters),
    scope.isDebezium,
  );
  if (named) return named;
  const kind = schema.get('type');
  if (kind === 'struct') return structType(schema.get('fields') ?? [], scope);
  if (kind === 'array') return arrayType(typeOf(schema.get('items'), scope));
  if (kind === 'map') return mapType(typeOf(schema.get('keys'), scope), typeOf(schema.get('values'), scope));
  if (kind === 'bytes') return { type: { kind }, read: toBytes };
  const type = PRIMITIVES.get(kind);
  if (!type) throw invalid('a type is unknown');
  return { type, read: unchanged };
}

/** A null stays null where the field has a default, since it is what the database holds. */
function structType(schemas: Value, scope: Scope): LogicalType {
  if (!Array.isArray(schemas)) throw invalid('a struct has no fields');
  const fields = schemas.map((schema) => {
    const name = isStruct(schema) ? schema.get('field') : undefined;
    if (typeof name !== 'string') throw invalid('a field has no name');
    return { name, logical: typeOf(schema, scope) };
  });
  const converted = fields.filter(({ logical }) => logical.read !== unchanged);
  const readStruct = (value: Value): Value => {
    if (!isStruct(value)) throw new BadRecord('is not an object');
    for (const { name, logical } of converted) {
      try {
        value.set(name, read(logical, value.get(name) ?? null));
      } catch (error) {
        throw within(name, error);
      }
    }
    return value;
  };
  const columns = fields.map(({ name, logical }) => ({ name, type: logical.type }));
  return { type: columns.length === 0 ? JSON_TEXT : { kind: 'struct', fields: columns }, read: readStruct };
}

function arrayType(items: LogicalType): LogicalType {
  return {
    type: { kind: 'array', of: items.type },
    read: (value) => listOf(value).map((item) => read(items, item)),
  };
}

/** JsonConverter writes a map as an object if its keys are strings, and else as a list of pairs. */
function mapType(keys: LogicalType, values: LogicalType): LogicalType {
  return {
    type: { kind: 'map', of: values.type },
    read(value) {
      const pairs = isStruct(value) ? [...value] : listOf(value).map(listOf);
      return new Map(
        pairs.map(([key = null, member = null]) => [toText(read(keys, key)), read(values, member)]),
      );
    },
  };
}

function listOf(value: Value): Value[] {
  if (!Array.isArray(value)) throw new BadRecord('is not a list');
  return value;
}

function invalid(why: string): BadRecord {
  return new BadRecord(`has a Kafka Connect schema that cannot be used: ${why}`);
}
