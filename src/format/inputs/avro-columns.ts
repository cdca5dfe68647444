import type { ColumnType } from '../../job/column-types.ts';
import { AvroReader } from '../avro/binary.ts';
import { decimalValue } from '../values/numbers.ts';
import { toBytes } from '../values/text.ts';
import { LogicalValue, MAX_DEPTH, type TimeKind, type Value } from '../values/value.ts';
import { type AvroRecord, type AvroSchema, invalid, type Primitive } from './avro-schema.ts';
import {
  decimalType,
  MIXED_TEXT,
  type LogicalType,
  namedType,
  NANOS,
  TEXT,
  timeType,
} from './logical-types.ts';
import { MAX_COLUMNS, type SchemaRules } from './schemas.ts';

const MAX_DECIMAL_DIGITS = 1000;
const UUID_BYTES = 16;

const TIMES = new Map<string, LogicalType>([
  ['int date', timeType('date', NANOS.day)],
  ['long timestamp-millis', timeType('timestamp', NANOS.milli)],
  ['long timestamp-micros', timeType('timestamp', NANOS.micro)],
  ['long local-timestamp-millis', timeType('timestamp_ntz', NANOS.milli)],
  ['long local-timestamp-micros', timeType('timestamp_ntz', NANOS.micro)],
]);

/** Nanoseconds and times of day stay numbers unless a column asks for more, since few engines have such types. */
const LATER_TYPES = new Map<string, LogicalType>([
  ['long timestamp-nanos', nanosType('timestamp')],
  ['long local-timestamp-nanos', nanosType('timestamp_ntz')],
  ['int time-millis', timeOfDayType('int')],
  ['long time-micros', timeOfDayType('long')],
  ['bytes big-decimal', { type: TEXT, read: bigDecimal }],
  [`${UUID_BYTES} uuid`, { type: TEXT, read: uuidText }],
]);

function nanosType(kind: TimeKind): LogicalType {
  const { read } = timeType(kind, NANOS.nano);
  return {
    type: { kind: 'long' },
    read(value) {
      const { number, time } = read(value) as LogicalValue;
      return new LogicalValue(number, time, String(number));
    },
  };
}

function timeOfDayType(kind: 'int' | 'long'): LogicalType {
  const { read } = timeType('timestamp', NANOS.nano);
  return {
    type: { kind },
    read(value) {
      const { number } = read(value) as LogicalValue;
      return new LogicalValue(number, undefined, String(number));
    },
  };
}

/** Its bytes hold the digits and then the scale, each in Avro's own encoding. */
function bigDecimal(value: Value): Value {
  const reader = new AvroReader(toBytes(value));
  return decimalValue(reader.binary(), reader.int());
}

function uuidText(value: Value): Value {
  const hex = toBytes(value).toString('hex');
  return new LogicalValue(undefined, undefined, hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
}

export function logicalTypeOf(
  schema: AvroSchema,
  { version, isDebezium }: SchemaRules,
): LogicalType | undefined {
  if ('of' in schema || schema.kind === 'union' || schema.kind === 'enum') return undefined;
  const own = schema.kind === 'record' ? undefined : ownTypeOf(schema, version.readsAllLogicalTypes);
  if (!version.readsAllLogicalTypes) return own;
  const named = namedType(schema.connectName, schema.connectParameters, isDebezium);
  // Connect's converters translate Debezium's types loosely, with a made-up precision for one.
  return isDebezium ? (named ?? own) : (own ?? named);
}

/** Avro says to ignore a logical type that is not valid. */
function ownTypeOf(
  schema: Extract<AvroSchema, { kind: Primitive }>,
  readsAll: boolean,
): LogicalType | undefined {
  const { kind, size, logicalType, precision, scale = 0 } = schema;
  if (kind === 'bytes' && logicalType === 'decimal') return decimalOf(precision, scale);
  const name = typeof logicalType === 'string' ? `${size ?? kind} ${logicalType}` : '';
  return TIMES.get(name) ?? (readsAll ? LATER_TYPES.get(name) : undefined);
}

function decimalOf(precision: unknown, scale: unknown): LogicalType | undefined {
  const isValid = isDigitCount(precision) && isDigitCount(scale) && precision > 0 && scale <= precision;
  return isValid ? decimalType(precision, scale) : undefined;
}

function isDigitCount(count: unknown): count is number {
  return typeof count === 'number' && Number.isInteger(count) && count >= 0 && count <= MAX_DECIMAL_DIGITS;
}

/** What has no column type, such as a record inside itself or a union of unlike types, becomes text. */
export function columnTypeOf(root: AvroSchema, rules: SchemaRules): ColumnType {
  const mixed = rules.version.keepsUnionBranches ? MIXED_TEXT : TEXT;
  let count = 0;
  const typeOf = (schema: AvroSchema, outer: readonly AvroRecord[]): ColumnType => {
    if (++count > MAX_COLUMNS || outer.length > MAX_DEPTH) throw invalid('it has too many columns');
    return logicalTypeOf(schema, rules)?.type ?? plainTypeOf(schema, outer);
  };
  const plainTypeOf = (schema: AvroSchema, outer: readonly AvroRecord[]): ColumnType => {
    switch (schema.kind) {
      case 'record': {
        if (schema.fields.length === 0 || outer.includes(schema)) return mixed;
        const inner = [...outer, schema];
        const fields = schema.fields.map((field) => ({
          name: field.name,
          type: typeOf(field.schema, inner),
        }));
        return { kind: 'struct', fields };
      }
      case 'array':
      case 'map':
        return { kind: schema.kind, of: typeOf(schema.of, outer) };
      case 'union': {
        const types = schema.branches
          .filter(({ kind }) => kind !== 'null')
          .map((each) => typeOf(each, outer));
        return commonType(types) ?? mixed;
      }
      case 'enum':
      case 'null':
        return TEXT;
      default:
        return { kind: schema.kind };
    }
  };
  return typeOf(root, []);
}

function commonType(types: readonly ColumnType[]): ColumnType | undefined {
  if (types.length <= 1) return types[0] ?? TEXT;
  if (types.every(({ kind }) => kind === 'int' || kind === 'long')) return { kind: 'long' };
  return types.every(({ kind }) => kind === 'float' || kind === 'double') ? { kind: 'double' } : undefined;
}
