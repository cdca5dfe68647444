import { ABSENT, PRESENT } from '../rows/binary-row.ts';
import { countMiss, MAX_FIELDS } from '../values/cells.ts';
import { toText } from '../values/text.ts';
import type { PlannedField, PlannedValue } from './plan.ts';
import * as scalars from './scalars.ts';
import * as slots from './slots.ts';

const { MAX_SCALAR_BYTES, row, writeLong, writeText } = scalars;
const { HAND_OVER, hashOf, ITEMS, MISSING, NEXT_FRAME, NULL, STRUCT, valueAt, word } = slots;

let fieldCount = 0;

/** Writes the binary row of a record whose slots are filled. With `isNested`, the fields go inside one struct. */
export function writeRow(fields: readonly PlannedField[], isNested: boolean): void {
  fieldCount = 0;
  row.reset();
  if (isNested) row.byte(PRESENT);
  writeFields(fields, 0);
}

/** Finds the reading of a field's path that has a value, and counts a path that leads nowhere. */
export function readingWithValue(
  { readings, counter }: PlannedField,
  frame: number,
): PlannedValue | undefined {
  const first = readings[0];
  const found = word(frame + first.slot) > NULL ? first : laterReading(readings, frame);
  if (counter) countMiss(counter, !found && leadsNowhere(readings, frame));
  return found;
}

function laterReading(readings: readonly PlannedValue[], frame: number): PlannedValue | undefined {
  for (const planned of readings) if (word(frame + planned.slot) > NULL) return planned;
  return undefined;
}

function leadsNowhere(readings: readonly PlannedValue[], frame: number): boolean {
  for (const { node, ancestors } of readings) {
    if (word(frame + node.slot) !== MISSING) return false;
    for (const slot of ancestors) if (word(frame + slot) === NULL) return false;
  }
  return true;
}

function writeFields(fields: readonly PlannedField[], frame: number): void {
  if ((fieldCount += fields.length) > MAX_FIELDS) throw HAND_OVER;
  for (const field of fields) {
    const start = row.valueLength;
    writeValue(readingWithValue(field, frame) ?? field.readings[0], frame);
    if (field.isRequired && row.bytes[start] === ABSENT) throw HAND_OVER;
  }
}

function writeValue(planned: PlannedValue, frame: number): void {
  const slot = frame + planned.slot;
  const kind = word(slot);
  row.makeRoom(MAX_SCALAR_BYTES);
  row.bytes[row.valueLength++] = kind <= NULL ? ABSENT : PRESENT;
  if (kind === STRUCT) writeFields(planned.fields, frame);
  else if (kind === ITEMS) writeItems(planned, slot);
  else if (kind > NULL && !planned.shortcut?.(slot, planned)) writeSlowly(planned, slot);
}

/** Only this one value takes the reference decoder's way, so an unusual field does not slow down the whole record. */
function writeSlowly({ node, convert, write }: PlannedValue, slot: number): void {
  // The value may turn out to be null, so the byte that says that it is present is written again.
  row.valueLength--;
  write(row, convert(valueAt(slot, node)));
}

function writeItems({ kind, item }: PlannedValue, slot: number): void {
  const count = word(slot + 2);
  const keyHashes = kind === 'map' && count > 1 ? new Set<number>() : undefined;
  if (count > 0) writeLong(count, 0);
  for (let left = count, frame = word(slot + 1); item && left > 0; left--, frame = word(frame + NEXT_FRAME)) {
    if (kind === 'map') writeKey(frame, item, keyHashes);
    writeValue(item, frame);
  }
  row.byte(0);
}

/** The reference decoder knows what a repeated key means, so any key that might be one is left to it. */
function writeKey(slot: number, { node }: PlannedValue, hashes: Set<number> | undefined): void {
  const start = row.valueLength;
  if (!writeText(slot)) row.string(toText(valueAt(slot, node)));
  if (hashes && hashes.size === hashes.add(hashOf(row.bytes, start, row.valueLength) >> 1).size)
    throw HAND_OVER;
}
