import { ABSENT } from '../rows/binary-row.ts';
import type { Field, Leaf } from './layout.ts';
import { appendPlain, lengthAt, skipScalar, skipVarint } from './plain.ts';
import { Bytes, intAt, Ints } from '../scratch.ts';

/** The buffers of all leaves are given back once they have more room than this together. */
const MAX_KEPT_BYTES = 32 * 2 ** 20;

/** What a row group has of one leaf: the plain values, and Parquet's levels, which say where each belongs. */
export interface LeafData {
  readonly plain: Bytes;
  readonly definitions: Ints;
  /** This stays empty unless the leaf is within a list or a map. */
  readonly repetitions: Ints;
  valueCount: number;
}

/**
 * A slot is a place where a field could have a value: a row, or an item of a list. A null or an empty list also
 * takes one, which its low definition level tells apart.
 */
interface Slots {
  readonly cursors: Ints;
  readonly definitions: Ints;
  readonly repetitions: Ints;
}

// All files share these, because a row group is encoded from start to end without a pause.
const leafData: LeafData[] = [];
const slotsByDepth: Slots[] = [];
const presentSlots = new Ints();

export function dataOf({ index }: Leaf): LeafData {
  return (leafData[index] ??= {
    plain: new Bytes(),
    definitions: new Ints(),
    repetitions: new Ints(),
    valueCount: 0,
  });
}

/** Gives the memory that the rows shredded so far take. */
export function shreddedBytes(leaves: readonly Leaf[]): number {
  let bytes = 0;
  for (const leaf of leaves) {
    const { plain, definitions, repetitions } = dataOf(leaf);
    bytes += plain.length + 4 * (definitions.length + repetitions.length);
  }
  return bytes;
}

export function clearShredded(leaves: readonly Leaf[]): void {
  let keptBytes = 0;
  for (const { plain, definitions, repetitions } of leafData)
    keptBytes += plain.bytes.length + definitions.all.byteLength + repetitions.all.byteLength;
  if (keptBytes > MAX_KEPT_BYTES)
    for (const { plain, definitions, repetitions } of leafData.splice(0))
      for (const buffer of [plain, definitions, repetitions]) buffer.shrink();
  for (const data of leaves.map(dataOf)) {
    for (const buffer of [data.plain, data.definitions, data.repetitions]) buffer.clear();
    data.valueCount = 0;
  }
}

/**
 * Adds a batch of rows, as `binaryRow` writes them, to the data of their leaves. Each row has a cursor, and one
 * field at a time is read from all rows, so that each loop handles a single type.
 */
export function shred(fields: readonly Field[], rows: Bytes, rowStarts: Ints): void {
  const slots = emptySlots(0);
  const count = rowStarts.length;
  slots.cursors.extend(count).set(rowStarts.all.subarray(0, count));
  slots.definitions.extend(count).fill(0, 0, count);
  slots.repetitions.extend(count).fill(0, 0, count);
  for (const field of fields) shredField(field, rows, slots);
}

/** Gives the place after these fields. */
export function skipFields(fields: readonly Field[], rows: DataView, start: number): number {
  let at = start;
  for (const field of fields) {
    if (field.isOptional && rows.getUint8(at++) === ABSENT) continue;
    if (field.leaf) at = skipScalar(field.leaf, rows, at);
    else at = field.isRepeated ? skipList(field, rows, at) : skipFields(field.children, rows, at);
  }
  return at;
}

/** Our rows have all items of a list in one block, and a zero after it. An empty list is only the zero. */
function skipList({ children }: Field, rows: DataView, start: number): number {
  const count = lengthAt(rows, start);
  let at = skipVarint(rows, start);
  for (let item = 0; item < count; item++) at = skipFields(children, rows, at);
  return count > 0 ? at + 1 : at;
}

function shredField(field: Field, rows: Bytes, slots: Slots): void {
  const count = readPresence(field, rows.view, slots);
  if (field.leaf) {
    const data = dataOf(field.leaf);
    appendAll(data.definitions, slots.definitions);
    if (field.repetition > 0) appendAll(data.repetitions, slots.repetitions);
    appendPlain(
      field.leaf,
      { rows, cursors: slots.cursors.all, present: presentSlots.all, count },
      data.plain,
    );
    data.valueCount += count;
    return;
  }
  const inner = field.isRepeated ? itemSlots(field, rows.view, slots) : slots;
  for (const child of field.children) shredField(child, rows, inner);
}

/**
 * Sets the definition level of each slot in which the field's parent is present. It lists those that have the
 * field in `presentSlots`, and gives their number.
 */
function readPresence({ definition, isOptional }: Field, rows: DataView, slots: Slots): number {
  const { all: cursors, length } = slots.cursors;
  const definitions = slots.definitions.all;
  const present = presentSlots.clear().extend(length);
  let count = 0;
  for (let slot = 0; slot < length; slot++) {
    if (intAt(definitions, slot) < definition) continue;
    present[count] = slot;
    if (isOptional) {
      // The union's branch is 0 for null and 2 for a value. Adding it up avoids a jump that is hard to predict.
      const at = intAt(cursors, slot);
      const isPresent = rows.getUint8(at) >> 1;
      cursors[slot] = at + 1;
      definitions[slot] = definition + isPresent;
      count += isPresent;
    } else count++;
  }
  return count;
}

/** Gives a slot for each item of a list, and moves the outer cursors past their lists. */
function itemSlots({ definition, repetition, children }: Field, rows: DataView, outer: Slots): Slots {
  const inner = emptySlots(repetition);
  const { all: cursors, length } = outer.cursors;
  for (let slot = 0; slot < length; slot++) {
    const level = intAt(outer.definitions.all, slot);
    const firstRepetition = intAt(outer.repetitions.all, slot);
    let at = intAt(cursors, slot);
    let count = 0;
    if (level > definition) {
      count = lengthAt(rows, at);
      at = skipVarint(rows, at);
    }
    if (count === 0) addSlot(inner, at, level, firstRepetition);
    for (let item = 0; item < count; item++) {
      addSlot(inner, at, level + 1, item === 0 ? firstRepetition : repetition);
      at = skipFields(children, rows, at);
    }
    cursors[slot] = count > 0 ? at + 1 : at;
  }
  return inner;
}

function addSlot(slots: Slots, cursor: number, definition: number, repetition: number): void {
  slots.cursors.push(cursor);
  slots.definitions.push(definition);
  slots.repetitions.push(repetition);
}

function emptySlots(depth: number): Slots {
  const slots = (slotsByDepth[depth] ??= {
    cursors: new Ints(),
    definitions: new Ints(),
    repetitions: new Ints(),
  });
  slots.cursors.clear();
  slots.definitions.clear();
  slots.repetitions.clear();
  return slots;
}

function appendAll(target: Ints, { all, length }: Ints): void {
  target.extend(length).set(all.subarray(0, length), target.length - length);
}
