import type { ProtoField, ProtoMessage, ProtoScalar } from '../../job/protobuf/schema.ts';
import { NANOS, timeValue } from '../inputs/logical-types.ts';
import {
  absentValue,
  type Budget,
  decodeProtobuf,
  isMessage,
  MAX_VALUES,
  scalarOf,
  WIRE,
} from '../inputs/protobuf.ts';
import { TIMESTAMP_MESSAGE, wellKnownType } from '../inputs/protobuf-columns.ts';
import { toInteger } from '../values/numbers.ts';
import { integerValue, LogicalValue, type Value } from '../values/value.ts';
import { PlanNode, type Scanner } from './plan.ts';
import {
  addItem,
  BYTES,
  DOUBLE,
  FALSE,
  FLOAT,
  HAND_OVER,
  INTEGER,
  integerAt,
  ITEMS,
  MISSING,
  scanned,
  scanVarint,
  setSlot,
  setText,
  setValue,
  STRUCT,
  TIME,
  TRUE,
  undoZigzag,
  word,
  words,
} from './slots.ts';

/** Reads one value from the cursor into its slot of the frame. */
type Scan = (frame: number) => void;

interface FieldScanner {
  /** The value has this wire type. A list of numbers may be packed as well. */
  readonly wire: number;
  readonly scan: Scan;
  readonly mayBePacked: boolean;
  /** The members of a oneof have the same bit. */
  readonly oneofBit: number;
  /** Fills the slot of a wanted field that was not on the wire. */
  readonly fillAbsent: Scan | undefined;
}

/** The record's first slot has no other use, so it takes tags, lengths and the values that nobody wants. */
const UNUSED_SLOT = 0;
const cursor = { at: 0, end: 0 };
const budget: Budget = { depth: 0, values: 0 };

const SCALARS: Record<ProtoScalar, (slot: number) => void> = {
  double: (slot) => setSlot(slot, DOUBLE, skip(8), 0),
  float: (slot) => setSlot(slot, FLOAT, skip(4), 0),
  string: (slot) => setText(slot, skip(length()), cursor.at),
  bytes: (slot) => setSlot(slot, BYTES, skip(length()), cursor.at),
  bool: (slot) => setSlot(slot, length() === 0 ? FALSE : TRUE, 0, 0),
  int32: (slot) => setSigned(slot, varint(slot)),
  uint32: (slot) => setSlot(slot, INTEGER, varint(slot), 0),
  sint32(slot) {
    const zigzag = varint(slot);
    setSigned(slot, (zigzag >>> 1) ^ -(zigzag & 1));
  },
  sfixed32: (slot) => setSigned(slot, scanned.view.getInt32(skip(4), true)),
  fixed32: (slot) => setSlot(slot, INTEGER, scanned.view.getInt32(skip(4), true), 0),
  int64: (slot) => void varint(slot),
  sint64(slot) {
    varint(slot);
    undoZigzag(slot);
  },
  uint64(slot) {
    varint(slot);
    keepUnsigned(slot);
  },
  sfixed64: scanFixed64,
  fixed64(slot) {
    scanFixed64(slot);
    keepUnsigned(slot);
  },
};

export function protobufScanner(root: PlanNode, message: ProtoMessage): Scanner {
  if (wellKnownType(message)) throw HAND_OVER;
  const scan = compileMessage(message, (name) => root.children.get(name));
  return (start, end) => {
    cursor.at = start;
    cursor.end = end;
    budget.depth = 0;
    budget.values = MAX_VALUES;
    scan(0);
  };
}

/** The scan reads all that lies before the cursor's end. */
function compileMessage({ fields }: ProtoMessage, nodeOf: (name: string) => PlanNode | undefined): Scan {
  const oneofs = fields.flatMap(({ oneof }) => oneof ?? []).filter((name, at, all) => all.indexOf(name) < at);
  const byNumber: (FieldScanner | undefined)[] = [];
  for (const field of fields) {
    const oneofAt = oneofs.indexOf(field.oneof ?? '');
    byNumber[field.number] = {
      ...compileField(field, nodeOf(field.name)),
      oneofBit: oneofAt < 0 ? 0 : 1 << oneofAt,
    };
  }
  const fills = fields.flatMap(({ number }) => byNumber[number]?.fillAbsent ?? []);
  return (frame) => {
    budget.depth++;
    if ((budget.values -= fields.length + 1) < 0) throw HAND_OVER;
    for (let seenOneofs = 0; cursor.at < cursor.end;) {
      const tag = length();
      const field = byNumber[tag >> 3];
      if (!field) skipUnknown(tag);
      else if (seenOneofs & field.oneofBit) throw HAND_OVER;
      else if ((tag & 7) === field.wire) field.scan(frame);
      else scanPacked(field, tag, frame);
      seenOneofs |= field?.oneofBit ?? 0;
    }
    for (const fill of fills) fill(frame);
    budget.depth--;
  };
}

function compileField(field: ProtoField, node: PlanNode | undefined): Omit<FieldScanner, 'oneofBit'> {
  const { type, label, isDelimited } = field;
  if (isDelimited) throw HAND_OVER;
  const wire = isMessage(type) ? WIRE.sized : scalarOf(type).wire;
  const common = { wire, mayBePacked: label === 'repeated' && wire !== WIRE.sized };
  if (!node) {
    const check = compileValue(type, new PlanNode('scalar', { words: 0 }), false);
    return { ...common, scan: () => check(0), fillAbsent: undefined };
  }
  const { slot } = node;
  const absent = absentValue(field);
  const fill = (at: number): void => (label === 'single' ? setValue(at, absent) : setSlot(at, ITEMS, 0, 0));
  const fillAbsent: Scan = (frame) => (words[frame + slot] === MISSING ? fill(frame + slot) : undefined);
  if (label === 'single') return { ...common, scan: compileValue(type, node, true), fillAbsent };
  const scanItem = compileItem(field, node);
  const scan: Scan = (frame) => {
    fillAbsent(frame);
    scanItem(addItem(frame + slot, node.itemFrame.words));
  };
  return { ...common, scan, fillAbsent };
}

function compileItem({ type, label }: ProtoField, { role, item }: PlanNode): Scan {
  if (!item || role !== (label === 'map' ? 'map' : 'array')) throw HAND_OVER;
  if (label !== 'map' || !isMessage(type)) return compileValue(type, item, true);
  if (type.fields.find(({ name }) => name === 'key')?.type !== 'string') throw HAND_OVER;
  // The key's slot is the first of the item's frame.
  const key = new PlanNode('scalar', { words: 0 });
  return sized(compileMessage(type, (name) => (name === 'key' ? key : item)));
}

function compileValue(type: ProtoField['type'], node: PlanNode, isWanted: boolean): Scan {
  const { slot, role } = node;
  if (isMessage(type)) {
    const scan = sized(role === 'scalar' ? compileWholeMessage(type, node) : compileStruct(type, node));
    return (frame) => {
      // A message that comes twice must be merged.
      if (isWanted && words[frame + slot] !== MISSING) throw HAND_OVER;
      scan(frame);
    };
  }
  if (role !== 'scalar') throw HAND_OVER;
  if (typeof type === 'string') {
    const scan = SCALARS[type];
    return (frame) => scan(frame + slot);
  }
  return (frame) => {
    const number = varint(frame + slot);
    setValue(frame + slot, type.names.get(number) ?? String(number));
  };
}

function compileStruct(message: ProtoMessage, node: PlanNode): Scan {
  if (node.role !== 'struct' || wellKnownType(message)) throw HAND_OVER;
  const scan = compileMessage(message, (name) => node.children.get(name));
  return (frame) => {
    words[frame + node.slot] = STRUCT;
    scan(frame);
  };
}

function compileWholeMessage(message: ProtoMessage, node: PlanNode): Scan {
  const isTimestamp = message.name === TIMESTAMP_MESSAGE;
  const read = (micros: Value): Value =>
    new LogicalValue(undefined, timeValue('timestamp', BigInt(toInteger(micros, 64)), NANOS.micro).time);
  if (isTimestamp) node.logical = { type: { kind: 'timestamp' }, unitMicros: 1, read };
  return (frame) => {
    const { at: start, end } = cursor;
    if (isTimestamp && scanTimestamp(frame + node.slot)) return;
    setValue(
      frame + node.slot,
      decodeProtobuf(message, scanned.bytes.subarray(start, (cursor.at = end)), budget),
    );
  };
}

/** Reads a timestamp of our age, in the form in which libraries write it. It gives false for any other. */
function scanTimestamp(slot: number): boolean {
  const seconds = optionalInteger(0x08);
  const nanos = optionalInteger(0x10);
  if (cursor.at !== cursor.end || Math.abs(seconds) > 9e9 || nanos < 0 || nanos >= 1e9) return false;
  if ((budget.values -= 3) < 0) throw HAND_OVER;
  const micros = seconds * 1e6 + Math.floor(nanos / 1000);
  setSlot(slot, TIME, micros | 0, Math.floor(micros / 2 ** 32));
  return true;
}

function optionalInteger(tag: number): number {
  if (cursor.at >= cursor.end || scanned.bytes[cursor.at] !== tag) return 0;
  cursor.at++;
  varint(UNUSED_SLOT);
  return integerAt(UNUSED_SLOT);
}

/** Reads a length, and makes the cursor end there while `scan` runs. */
function sized(scan: Scan): Scan {
  return (frame) => {
    const outerEnd = cursor.end;
    const start = skip(length());
    cursor.end = cursor.at;
    cursor.at = start;
    scan(frame);
    cursor.end = outerEnd;
  };
}

function scanPacked({ mayBePacked, scan }: FieldScanner, tag: number, frame: number): void {
  if (!mayBePacked || (tag & 7) !== WIRE.sized) throw HAND_OVER;
  sized(() => {
    while (cursor.at < cursor.end) scan(frame);
  })(frame);
}

function skipUnknown(tag: number): void {
  const wire = tag >> 3 === 0 ? undefined : tag & 7;
  if (wire === WIRE.varint) varint(UNUSED_SLOT);
  else if (wire === WIRE.sized) skip(length());
  else if (wire === WIRE.fixed32 || wire === WIRE.fixed64) skip(wire === WIRE.fixed32 ? 4 : 8);
  else throw HAND_OVER;
}

/** Reads a varint into the slot, and gives its low 32 bits. */
function varint(slot: number): number {
  cursor.at = scanVarint(slot, cursor.at, cursor.end);
  return word(slot + 1);
}

/** Reads a tag or a length, which take up to four bytes in any ordinary record. */
function length(): number {
  let number = 0;
  for (let shift = 0; shift < 28 && cursor.at < cursor.end; shift += 7) {
    const byte = scanned.bytes[cursor.at++] ?? 0;
    number |= (byte & 0x7f) << shift;
    if (byte < 0x80) return number;
  }
  throw HAND_OVER;
}

/** Gives the position at which the skipped bytes start. */
function skip(count: number): number {
  if ((cursor.at += count) > cursor.end) throw HAND_OVER;
  return cursor.at - count;
}

function setSigned(slot: number, int: number): void {
  setSlot(slot, INTEGER, int, int >> 31);
}

function scanFixed64(slot: number): void {
  const start = skip(8);
  setSlot(slot, INTEGER, scanned.view.getInt32(start, true), scanned.view.getInt32(start + 4, true));
}

/** A slot holds a signed number, so one with its highest bit set is kept as a value. */
function keepUnsigned(slot: number): void {
  if (word(slot + 2) < 0)
    setValue(slot, integerValue((BigInt(word(slot + 2) >>> 0) << 32n) | BigInt(word(slot + 1) >>> 0)));
}
