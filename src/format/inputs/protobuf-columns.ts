import type { ColumnType } from '../../job/column-types.ts';
import type { ProtoField, ProtoMessage, ProtoScalar } from '../../job/protobuf/schema.ts';
import { BadRecord } from '../bad-record.ts';
import { decimalText, decimalValue, toInteger } from '../values/numbers.ts';
import { toBytes, toText } from '../values/text.ts';
import { startOfDayMs } from '../values/times.ts';
import { ExactNumber, LogicalValue, MAX_DEPTH, type Struct, type Value } from '../values/value.ts';
import { JSON_TEXT, TEXT, timeOfDayText } from './logical-types.ts';
import { MAX_COLUMNS } from './schemas.ts';

/** A message that stands for one value. */
interface WellKnownType {
  readonly type: ColumnType;
  readonly read: (message: Struct) => Value;
}

export const TIMESTAMP_MESSAGE = 'google.protobuf.Timestamp';
const NANOS_PER_SECOND = 1_000_000_000n;

// Few engines have unsigned types, so each takes the next one that holds all of its values.
const SCALARS: Record<ProtoScalar, ColumnType> = {
  double: { kind: 'double' },
  float: { kind: 'float' },
  bool: { kind: 'boolean' },
  string: TEXT,
  bytes: { kind: 'bytes' },
  int32: { kind: 'int' },
  sint32: { kind: 'int' },
  sfixed32: { kind: 'int' },
  uint32: { kind: 'long' },
  fixed32: { kind: 'long' },
  int64: { kind: 'long' },
  sint64: { kind: 'long' },
  sfixed64: { kind: 'long' },
  uint64: { kind: 'decimal', precision: 20, scale: 0 },
  fixed64: { kind: 'decimal', precision: 20, scale: 0 },
};

const firstField = (message: Struct): Value => message.values().next().value ?? null;

const WELL_KNOWN = new Map<string, WellKnownType>([
  [TIMESTAMP_MESSAGE, { type: { kind: 'timestamp' }, read: timestampOf }],
  [
    'google.protobuf.Duration',
    {
      type: { kind: 'decimal', precision: 21, scale: 9 },
      read: (message) => new ExactNumber(decimalText(nanosOf(message), 9)),
    },
  ],
  ['google.protobuf.Struct', { type: JSON_TEXT, read: firstField }],
  ['google.protobuf.ListValue', { type: JSON_TEXT, read: firstField }],
  // Its first field stands for null, and exactly one of the others is set otherwise.
  [
    'google.protobuf.Value',
    {
      type: JSON_TEXT,
      read: (message) =>
        message
          .values()
          .drop(1)
          .find((each) => each !== null) ?? null,
    },
  ],
  [
    'google.protobuf.FieldMask',
    { type: TEXT, read: (message) => (firstField(message) as Value[]).map(toText).join(',') },
  ],
  ['google.type.Date', { type: { kind: 'date' }, read: dateOf }],
  ['google.type.TimeOfDay', { type: TEXT, read: timeOfDayOf }],
  ['google.type.Decimal', { type: TEXT, read: firstField }],
  [
    'confluent.type.Decimal',
    {
      type: TEXT,
      read: (message) => decimalValue(toBytes(firstField(message)), Number(partOf(message, 'scale'))),
    },
  ],
]);

export function wellKnownType({ name, fields: [first] }: ProtoMessage): WellKnownType | undefined {
  const isWrapper = name.startsWith('google.protobuf.') && /\.\w+Value$/.test(name);
  return isWrapper && typeof first?.type === 'string'
    ? { type: SCALARS[first.type], read: firstField }
    : WELL_KNOWN.get(name);
}

function partOf(message: Struct, name: string): bigint {
  return BigInt(toInteger(message.get(name) ?? 0, 64));
}

function nanosOf(message: Struct): bigint {
  return partOf(message, 'seconds') * NANOS_PER_SECOND + partOf(message, 'nanos');
}

function timestampOf(message: Struct): Value {
  const nanos = nanosOf(message);
  return new LogicalValue(undefined, {
    kind: 'timestamp',
    micros: (nanos < 0n ? nanos - 999n : nanos) / 1000n,
  });
}

function dateOf(message: Struct): Value {
  const [year = 0, month = 0, day = 0] = ['year', 'month', 'day'].map((name) =>
    Number(partOf(message, name)),
  );
  if (year === 0 && month === 0 && day === 0) return null;
  const dayMs = startOfDayMs(year, month, day);
  if (year > 0 && !Number.isNaN(dayMs))
    return new LogicalValue(undefined, { kind: 'date', micros: BigInt(dayMs) * 1000n });
  // The type also allows a month with no day, or a birthday with no year, which only a string column can take.
  return [year, month, day].map((part, at) => String(part).padStart(at === 0 ? 4 : 2, '0')).join('-');
}

function timeOfDayOf(message: Struct): Value {
  const minutes = partOf(message, 'hours') * 60n + partOf(message, 'minutes');
  return timeOfDayText(minutes * 60n * NANOS_PER_SECOND + nanosOf(message));
}

/** A message that is inside itself, or has no fields, becomes JSON. */
export function protobufColumnType(root: ProtoMessage): ColumnType {
  let count = 0;
  const typeOf = (type: ProtoField['type'], outer: readonly ProtoMessage[]): ColumnType => {
    if (++count > MAX_COLUMNS || outer.length > MAX_DEPTH) throw invalidProtobuf('it has too many columns');
    if (typeof type === 'string') return SCALARS[type];
    if (!('fields' in type)) return TEXT;
    const known = wellKnownType(type);
    if (known || type.fields.length === 0 || outer.includes(type)) return known?.type ?? JSON_TEXT;
    const fields = type.fields.map((field) => ({
      name: field.name,
      type: fieldType(field, [...outer, type]),
    }));
    return { kind: 'struct', fields };
  };
  const fieldType = ({ type, label }: ProtoField, outer: readonly ProtoMessage[]): ColumnType => {
    if (label === 'single') return typeOf(type, outer);
    const value =
      label === 'map' ? (type as ProtoMessage).fields.find(({ number }) => number === 2) : undefined;
    return value
      ? { kind: 'map', of: typeOf(value.type, outer) }
      : { kind: 'array', of: typeOf(type, outer) };
  };
  return typeOf(root, []);
}

export function invalidProtobuf(why: string): BadRecord {
  return new BadRecord(`has a Protobuf schema that cannot be used: ${why}`);
}
