import { AvroReader, damagedAvro } from '../avro/binary.ts';
import { within } from '../bad-record.ts';
import { inObjectOrder } from '../values/json.ts';
import { floatValue } from '../values/numbers.ts';
import {
  ExactNumber,
  LogicalValue,
  MAX_DEPTH,
  type Struct,
  tooDeep,
  UnionValue,
  type Value,
} from '../values/value.ts';
import { isInfinite } from '../values/times.ts';
import { logicalTypeOf } from './avro-columns.ts';
import type { AvroRecord, AvroSchema, Primitive } from './avro-schema.ts';
import type { SchemaRules } from './schemas.ts';

/** A null takes no bytes, so a few damaged ones could claim billions of them. */
const SPARE_VALUES = 100_000;
const VALUES_PER_BYTE = 4;

/** Counts the values of one record. Avro libraries trust a list's length, and run out of memory on a damaged one. */
export class BoundedReader extends AvroReader {
  leftValues = 0;
  depth = 0;

  override reset(bytes: Buffer, start: number, end: number): this {
    this.leftValues = SPARE_VALUES + VALUES_PER_BYTE * (end - start);
    this.depth = 0;
    return super.reset(bytes, start, end);
  }

  spend(values: number): number {
    if ((this.leftValues -= values) < 0) throw damagedAvro();
    return values;
  }

  descend(): void {
    if (++this.depth > MAX_DEPTH) throw tooDeep();
  }
}

export type Read = (reader: BoundedReader) => Value;

interface Scope extends SchemaRules {
  /** The records that are compiled already, since one may contain itself. */
  readonly records: Map<AvroRecord, Read>;
}

const PRIMITIVES: Record<Exclude<Primitive, 'bytes'>, Read> = {
  null: () => null,
  boolean: (reader) => [false, true][reader.byte()] ?? refuse(),
  int: (reader) => reader.int(),
  long: (reader) => {
    const long = reader.long();
    return typeof long === 'number' ? long : new ExactNumber(String(long));
  },
  float: (reader) => reader.float(),
  double: (reader) => reader.double(),
  string: (reader) => reader.string(),
};

export function avroDecoder(schema: AvroSchema, rules: SchemaRules): (bytes: Buffer) => Value {
  // Confluent's serializers write a schema of bytes alone with no length before them.
  const isBare = schema.kind === 'bytes' && schema.size === undefined;
  const read = isBare
    ? withMeaning((reader) => reader.binary(reader.leftBytes), schema, rules)
    : avroCompiler(rules)(schema);
  return (bytes) => {
    const reader = new BoundedReader(bytes).reset(bytes, 0, bytes.length);
    const value = read(reader);
    if (reader.leftBytes > 0) throw damagedAvro();
    return value;
  };
}

export function avroCompiler(rules: SchemaRules): (schema: AvroSchema) => Read {
  const scope = { ...rules, records: new Map<AvroRecord, Read>() };
  return (schema) => compile(schema, scope);
}

function compile(schema: AvroSchema, scope: Scope): Read {
  return withMeaning(compilePlain(schema, scope), schema, scope);
}

function withMeaning(read: Read, schema: AvroSchema, rules: SchemaRules): Read {
  const logical = logicalTypeOf(schema, rules);
  if (!logical) return read;
  if (rules.version.readsAllLogicalTypes) {
    return (reader) => {
      const raw = read(reader);
      const value = logical.read(raw);
      if (value !== raw && (value instanceof ExactNumber || value instanceof LogicalValue)) value.raw = raw;
      return value;
    };
  }
  return (reader) => {
    const value = logical.read(read(reader));
    if (!(value instanceof LogicalValue) || !value.time) return value;
    // Here a time is no number too, and the largest one is out of range like those just below it.
    const { kind, micros } = value.time;
    return new LogicalValue(undefined, { kind, micros: isInfinite(micros) ? micros / 2n : micros });
  };
}

function compilePlain(schema: AvroSchema, scope: Scope): Read {
  switch (schema.kind) {
    case 'record':
      return scope.records.get(schema) ?? compileRecord(schema, scope);
    case 'enum':
      return (reader) => schema.symbols[reader.int()] ?? refuse();
    case 'union':
      return compileUnion(schema.branches, scope);
    case 'array': {
      const read = compile(schema.of, scope);
      return (reader) => {
        const items: Value[] = [];
        eachItem(reader, () => items.push(read(reader)));
        return items;
      };
    }
    case 'map': {
      const read = compile(schema.of, scope);
      return (reader) => {
        const map: Struct = new Map();
        eachItem(reader, () => map.set(reader.string(), read(reader)));
        return scope.version.keepsJsonText ? map : inObjectOrder(map);
      };
    }
    case 'bytes':
      return (reader) => reader.binary(schema.size ?? reader.int());
    default:
      return schema.kind === 'float' && scope.version.readsAllLogicalTypes
        ? (reader) => floatValue(reader.float())
        : PRIMITIVES[schema.kind];
  }
}

function compileRecord(schema: AvroRecord, scope: Scope): Read {
  const fields: { name: string; read: Read }[] = [];
  const readRecord: Read = (reader) => {
    reader.descend();
    reader.spend(fields.length);
    const record: Struct = new Map();
    for (const { name, read } of fields) {
      try {
        record.set(name, read(reader));
      } catch (error) {
        throw reader.depth > MAX_DEPTH ? error : within(name, error);
      }
    }
    reader.depth--;
    return scope.version.keepsJsonText ? record : inObjectOrder(record);
  };
  scope.records.set(schema, readRecord);
  for (const field of schema.fields) fields.push({ name: field.name, read: compile(field.schema, scope) });
  return readRecord;
}

function compileUnion(schemas: readonly AvroSchema[], scope: Scope): Read {
  const branches = schemas.map((schema): Read => {
    const read = compile(schema, scope);
    const others = schemas.filter((other) => other !== schema && other.kind !== 'null');
    if (!scope.version.keepsUnionBranches || !needsBranch(schema, others, scope)) return read;
    const name = branchName(schema, others);
    return (reader) => new UnionValue(name, read(reader));
  });
  return (reader) => (branches[reader.int()] ?? refuse)(reader);
}

/** A value must say which branch it took if another branch could give one that looks the same. */
function needsBranch(schema: AvroSchema, others: readonly AvroSchema[], rules: SchemaRules): boolean {
  if (logicalTypeOf(schema, rules)) return false;
  if (schema.kind === 'bytes') return others.length > 0;
  if (schema.kind === 'enum')
    return others.some(
      (other) => other.kind === 'enum' && other.symbols.some((each) => schema.symbols.includes(each)),
    );
  const isObject = ({ kind }: AvroSchema): boolean => kind === 'record' || kind === 'map';
  return isObject(schema) && others.some(isObject);
}

function branchName(schema: AvroSchema, others: readonly AvroSchema[]): string | undefined {
  if (!('name' in schema)) return schema.kind === 'map' ? schema.kind : undefined;
  const short = (name: string): string => name.slice(name.lastIndexOf('.') + 1);
  const isTaken = others.some((other) => 'name' in other && short(other.name) === short(schema.name));
  return isTaken ? schema.name : short(schema.name);
}

function eachItem(reader: BoundedReader, readItem: () => void): void {
  reader.descend();
  for (let count = reader.blockCount(); count > 0; count = reader.blockCount())
    for (let left = reader.spend(count); left > 0; left--) readItem();
  reader.depth--;
}

function refuse(): never {
  throw damagedAvro();
}
