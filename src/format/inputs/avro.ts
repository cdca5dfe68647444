import { AvroReader, damagedAvro } from '../avro/binary.ts';
import { within } from '../bad-record.ts';
import { decimalText } from '../values/numbers.ts';
import { Exact, MAX_DEPTH, Moment, setField, type Struct, tooDeep, type Value } from '../values/value.ts';
import { decimalOf, timeOf } from './avro-columns.ts';
import type { AvroRecord, AvroSchema, Primitive } from './avro-schema.ts';

/** A null takes no bytes, so a few damaged ones could claim billions of them. */
const SPARE_VALUES = 100_000;
const VALUES_PER_BYTE = 4;
const MAX_DECIMAL_BYTES = 512;

/** Counts the values of one record. Avro libraries trust a list's length, and run out of memory on a damaged one. */
class BoundedReader extends AvroReader {
  leftValues = SPARE_VALUES + VALUES_PER_BYTE * this.bytes.length;
  depth = 0;

  spend(values: number): number {
    if ((this.leftValues -= values) < 0) throw damagedAvro();
    return values;
  }
}

type Read = (reader: BoundedReader) => Value;
/** Of the bytes that come next. */
type Length = (reader: BoundedReader) => number;

const toTheEnd: Length = (reader) => reader.leftBytes;

const PRIMITIVES: Record<Exclude<Primitive, 'bytes'>, Read> = {
  null: () => null,
  boolean: (reader) => [false, true][reader.byte()] ?? refuse(),
  int: (reader) => reader.int(),
  long: (reader) => {
    const long = reader.long();
    return typeof long === 'number' ? long : new Exact(String(long));
  },
  float: (reader) => reader.float(),
  double: (reader) => reader.double(),
  string: (reader) => reader.string(),
};

export function avroDecoder(schema: AvroSchema): (bytes: Buffer) => Value {
  // Confluent's serializers write a schema of bytes alone with no length before them.
  const read =
    schema.kind === 'bytes' && schema.size === undefined
      ? compilePrimitive(schema, toTheEnd)
      : compile(schema, new Map());
  return (bytes) => {
    const reader = new BoundedReader(bytes);
    const value = read(reader);
    if (reader.leftBytes > 0) throw damagedAvro();
    return value;
  };
}

function compile(schema: AvroSchema, records: Map<AvroRecord, Read>): Read {
  switch (schema.kind) {
    case 'record':
      return records.get(schema) ?? compileRecord(schema, records);
    case 'enum':
      return (reader) => schema.symbols[reader.int()] ?? refuse();
    case 'union': {
      const branches = schema.branches.map((branch) => compile(branch, records));
      return (reader) => (branches[reader.int()] ?? refuse)(reader);
    }
    case 'array': {
      const read = compile(schema.of, records);
      return (reader) => {
        const items: Value[] = [];
        eachItem(reader, () => items.push(read(reader)));
        return items;
      };
    }
    case 'map': {
      const read = compile(schema.of, records);
      return (reader) => {
        const map: Struct = {};
        eachItem(reader, () => setField(map, reader.string(), read(reader)));
        return map;
      };
    }
    default:
      return compilePrimitive(schema, (reader) => schema.size ?? reader.int());
  }
}

function compileRecord(schema: AvroRecord, records: Map<AvroRecord, Read>): Read {
  const fields: { name: string; read: Read }[] = [];
  const readRecord: Read = (reader) => {
    descend(reader);
    reader.spend(fields.length);
    const record: Struct = {};
    for (const { name, read } of fields) {
      try {
        setField(record, name, read(reader));
      } catch (error) {
        throw reader.depth > MAX_DEPTH ? error : within(name, error);
      }
    }
    reader.depth--;
    return record;
  };
  records.set(schema, readRecord);
  for (const field of schema.fields) fields.push({ name: field.name, read: compile(field.schema, records) });
  return readRecord;
}

function compilePrimitive(schema: Extract<AvroSchema, { kind: Primitive }>, lengthOf: Length): Read {
  const { kind } = schema;
  const [time, decimal] = [timeOf(schema), decimalOf(schema)];
  if (time) return (reader) => new Moment(time.kind, BigInt(reader.long()) * time.unitMicros);
  if (kind !== 'bytes') return PRIMITIVES[kind];
  if (!decimal) return (reader) => reader.binary(lengthOf(reader));
  return (reader) => {
    const length = lengthOf(reader);
    if (length > MAX_DECIMAL_BYTES) refuse();
    return new Exact(decimalText(reader.decimal(length), decimal.scale));
  };
}

function eachItem(reader: BoundedReader, readItem: () => void): void {
  descend(reader);
  for (let count = reader.blockCount(); count > 0; count = reader.blockCount())
    for (let left = reader.spend(count); left > 0; left--) readItem();
  reader.depth--;
}

function descend(reader: BoundedReader): void {
  if (++reader.depth > MAX_DEPTH) throw tooDeep();
}

function refuse(): never {
  throw damagedAvro();
}
