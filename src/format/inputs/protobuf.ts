import type { Long, Reader } from 'protobufjs';
import {
  type ProtoEnum,
  type ProtoField,
  type ProtoMessage,
  protobufjs,
  type ProtoScalar,
} from '../../job/protobuf/schema.ts';
import { BadRecord, within } from '../bad-record.ts';
import { floatValue } from '../values/numbers.ts';
import { toText } from '../values/text.ts';
import {
  integerValue,
  isStruct,
  MAX_DEPTH,
  type Struct,
  tooDeep,
  utf8Text,
  type Value,
} from '../values/value.ts';
import { wellKnownType } from './protobuf-columns.ts';

export const WIRE = { varint: 0, fixed64: 1, sized: 2, startGroup: 3, endGroup: 4, fixed32: 5 } as const;
/** An empty message takes two bytes, and a value for each of its fields. */
export const MAX_VALUES = 2_000_000;

interface Scalar {
  readonly wire: number;
  readonly read: (reader: Reader) => Value;
  readonly zero: Value;
}

const long = (bits: Long): Value => {
  const signed = (BigInt(bits.high) << 32n) | BigInt(bits.low >>> 0);
  return integerValue(bits.unsigned ? BigInt.asUintN(64, signed) : signed);
};

export const SCALARS: Record<ProtoScalar, Scalar> = {
  double: { wire: WIRE.fixed64, read: (reader) => reader.double(), zero: 0 },
  float: { wire: WIRE.fixed32, read: (reader) => floatValue(reader.float()), zero: 0 },
  bool: { wire: WIRE.varint, read: (reader) => reader.bool(), zero: false },
  string: { wire: WIRE.sized, read: (reader) => utf8Text(reader.bytes() as Buffer), zero: '' },
  bytes: { wire: WIRE.sized, read: (reader) => reader.bytes() as Buffer, zero: Buffer.alloc(0) },
  int32: { wire: WIRE.varint, read: (reader) => reader.int32(), zero: 0 },
  sint32: { wire: WIRE.varint, read: (reader) => reader.sint32(), zero: 0 },
  uint32: { wire: WIRE.varint, read: (reader) => reader.uint32(), zero: 0 },
  sfixed32: { wire: WIRE.fixed32, read: (reader) => reader.sfixed32(), zero: 0 },
  fixed32: { wire: WIRE.fixed32, read: (reader) => reader.fixed32(), zero: 0 },
  int64: { wire: WIRE.varint, read: (reader) => long(reader.int64()), zero: 0 },
  sint64: { wire: WIRE.varint, read: (reader) => long(reader.sint64()), zero: 0 },
  uint64: { wire: WIRE.varint, read: (reader) => long(reader.uint64()), zero: 0 },
  sfixed64: { wire: WIRE.fixed64, read: (reader) => long(reader.sfixed64()), zero: 0 },
  fixed64: { wire: WIRE.fixed64, read: (reader) => long(reader.fixed64()), zero: 0 },
};

/** What is left of one record's bounds. */
export interface Budget {
  depth: number;
  values: number;
}

const fieldsByNumber = new WeakMap<ProtoMessage, Map<number, ProtoField>>();

export function isMessage(type: ProtoField['type']): type is ProtoMessage {
  return typeof type !== 'string' && 'fields' in type;
}

/**
 * Reads a message with the library's reader. The library's own decoder is not used, since it generates code from
 * the schema's names, and passes over a field of the wrong wire type, which is the one sign of a wrong schema.
 */
export function decodeProtobuf(
  message: ProtoMessage,
  bytes: Buffer,
  budget: Budget = { depth: 0, values: MAX_VALUES },
): Value {
  return guarded(() => readMessage(message, bytes, budget));
}

/** Reads the indexes that follow the registry's frame. A single zero stands for the file's first message. */
export function readMessageIndexes(bytes: Buffer): { indexes: number[]; length: number } {
  return guarded(() => {
    const reader = protobufjs().Reader.create(bytes);
    const count = reader.sint32();
    if (count < 0 || count > MAX_DEPTH) throw damaged();
    const indexes = count === 0 ? [0] : Array.from({ length: count }, () => reader.sint32());
    return { indexes, length: reader.pos };
  });
}

/** The library's reader throws plain errors for bytes that end too soon or make no sense. */
function isReaderError(error: unknown): boolean {
  return error instanceof RangeError || (error instanceof Error && error.name === 'Error');
}

function guarded<Result>(read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw isReaderError(error) ? damaged() : error;
  }
}

function readMessage(message: ProtoMessage, bytes: Buffer, budget: Budget): Value {
  if (++budget.depth > MAX_DEPTH) throw tooDeep();
  if ((budget.values -= message.fields.length + 1) < 0) throw new BadRecord(`has over ${MAX_VALUES} fields`);
  const found = occurrences(message, protobufjs().Reader.create(bytes));
  const struct: Struct = new Map();
  for (const field of message.fields) {
    try {
      struct.set(field.name, valueOf(field, found.get(field) ?? [], budget));
    } catch (error) {
      throw budget.depth > MAX_DEPTH ? error : within(field.name, error);
    }
  }
  budget.depth--;
  const known = wellKnownType(message);
  return known ? known.read(struct) : struct;
}

/** Gathers every value of each field in the order of the wire. A nested message is kept as its bytes. */
function occurrences(message: ProtoMessage, reader: Reader): Map<ProtoField, Value[]> {
  const byNumber =
    fieldsByNumber.get(message) ?? new Map(message.fields.map((field) => [field.number, field]));
  fieldsByNumber.set(message, byNumber);
  const found = new Map<ProtoField, Value[]>();
  while (reader.pos < reader.len) {
    const tag = reader.tag();
    const field = byNumber.get(tag >>> 3);
    if (!field) {
      reader.skipType(tag & 7, 0, tag >>> 3);
      continue;
    }
    const values = found.get(field) ?? [];
    if (field.oneof !== undefined) forgetOneof(found, field.oneof);
    found.set(field, values);
    readInto(values, field, tag & 7, reader);
  }
  return found;
}

/** Of the members of a oneof, only the last one on the wire counts. */
function forgetOneof(found: Map<ProtoField, Value[]>, oneof: string): void {
  for (const field of found.keys()) if (field.oneof === oneof) found.delete(field);
}

function readInto(values: Value[], field: ProtoField, wire: number, reader: Reader): void {
  const { type } = field;
  if (isMessage(type)) {
    values.push(messageBytes(field, wire, reader));
    return;
  }
  const scalar = scalarOf(type);
  if (wire === scalar.wire) values.push(scalar.read(reader));
  else if (wire === WIRE.sized && field.label === 'repeated') {
    const packed = protobufjs().Reader.create(reader.bytes());
    while (packed.pos < packed.len) values.push(scalar.read(packed));
  } else throw damaged().within(field.name);
}

function messageBytes(field: ProtoField, wire: number, reader: Reader): Buffer {
  if (wire !== (field.isDelimited ? WIRE.startGroup : WIRE.sized)) throw damaged().within(field.name);
  if (wire === WIRE.sized) return reader.bytes() as Buffer;
  for (const start = reader.pos; ;) {
    const [end, tag] = [reader.pos, reader.tag()];
    if (tag >>> 3 === field.number && (tag & 7) === WIRE.endGroup)
      return reader.buf.subarray(start, end) as Buffer;
    reader.skipType(tag & 7, 0, tag >>> 3);
  }
}

function valueOf(field: ProtoField, values: Value[], budget: Budget): Value {
  const { type, label } = field;
  if (!isMessage(type)) return label === 'repeated' ? values : (values.at(-1) ?? absentValue(field));
  const read = (bytes: Value): Value => readMessage(type, bytes as Buffer, budget);
  if (label === 'repeated') return values.map(read);
  if (label === 'map') return new Map(values.map((bytes) => pairOf(read(bytes))));
  // A message that comes twice is merged, which is the same as joining its bytes.
  return values.length === 0
    ? null
    : read(values.length === 1 ? (values[0] ?? null) : Buffer.concat(values as Buffer[]));
}

function pairOf(entry: Value): [string, Value] {
  if (!isStruct(entry)) throw damaged();
  return [toText(entry.get('key') ?? ''), entry.get('value') ?? null];
}

/** Gives the value of a single field that is not on the wire. */
export function absentValue({ type, hasPresence }: ProtoField): Value {
  return hasPresence || isMessage(type) ? null : scalarOf(type).zero;
}

export function scalarOf(type: ProtoScalar | ProtoEnum): Scalar {
  if (typeof type === 'string') return SCALARS[type];
  // A producer with a newer schema may send a number that has no name here.
  const nameOf = (number: number): string => type.names.get(number) ?? String(number);
  return { wire: WIRE.varint, read: (reader) => nameOf(reader.int32()), zero: nameOf(0) };
}

function damaged(): BadRecord {
  return new BadRecord('does not match its Protobuf schema');
}
