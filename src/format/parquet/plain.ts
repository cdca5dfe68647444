import type { Leaf, PhysicalType } from './layout.ts';
import { type Bytes, copy16, intAt } from '../scratch.ts';

/** A length up to this takes one byte in a row. Room for such values is reserved for a whole batch at once. */
const MAX_SHORT_LENGTH = 63;

/** The values of one leaf in a batch of rows. */
export interface RowValues {
  readonly rows: Bytes;
  /** Where in `rows` each slot goes on. A reader moves the cursors past the values that it reads. */
  readonly cursors: Int32Array;
  /** The first `count` of these are the slots that have a value. */
  readonly present: Int32Array;
  readonly count: number;
}

type Reader = (values: RowValues, out: Bytes, width: number) => void;

const READERS: Record<PhysicalType, Reader> = {
  BOOLEAN: readFixed,
  INT32: readIntegers,
  INT64: readIntegers,
  FLOAT: readFixed,
  DOUBLE: readFixed,
  BYTE_ARRAY: readByteArrays,
  FIXED_LEN_BYTE_ARRAY: readDecimals,
};

/** Turns values from Avro's encoding into Parquet's plain one, with no string, BigInt or object in between. */
export function appendPlain({ type, width }: Leaf, values: RowValues, out: Bytes): void {
  out.reserve(values.count * width);
  READERS[type](values, out, width);
}

/** Gives the place after one value in Avro's encoding. */
export function skipScalar({ type, width }: Leaf, rows: DataView, at: number): number {
  if (type === 'BYTE_ARRAY' || type === 'FIXED_LEN_BYTE_ARRAY')
    return skipVarint(rows, at) + lengthAt(rows, at);
  return type === 'INT32' || type === 'INT64' ? skipVarint(rows, at) : at + width;
}

export function skipVarint(rows: DataView, start: number): number {
  let at = start;
  while (rows.getUint8(at) >= 0x80) at++;
  return at + 1;
}

/** Reads a length or a count, which in our rows is never negative. */
export function lengthAt(rows: DataView, start: number): number {
  let byte = rows.getUint8(start);
  let zigzag = byte & 0x7f;
  for (let at = start + 1, shift = 7; byte >= 0x80; shift += 7) {
    byte = rows.getUint8(at++);
    zigzag |= (byte & 0x7f) << shift;
  }
  return zigzag >> 1;
}

/** Both formats store these types alike. Eight bytes are copied, and the next value overwrites any excess. */
function readFixed({ rows, cursors, present, count }: RowValues, out: Bytes, width: number): void {
  const from = rows.view;
  const to = out.view;
  let end = out.length;
  for (let value = 0; value < count; value++, end += width) {
    const slot = intAt(present, value);
    const at = intAt(cursors, slot);
    to.setInt32(end, from.getInt32(at, true), true);
    to.setInt32(end + 4, from.getInt32(at + 4, true), true);
    cursors[slot] = at + width;
  }
  out.length = end;
}

/** Decodes zigzag varints into two halves of 32 bits. For an INT32, the next value overwrites the high half. */
function readIntegers({ rows, cursors, present, count }: RowValues, out: Bytes, width: number): void {
  const from = rows.view;
  const to = out.view;
  let end = out.length;
  for (let value = 0; value < count; value++, end += width) {
    const slot = intAt(present, value);
    let at = intAt(cursors, slot);
    let low = 0;
    let high = 0;
    let byte = 0x80;
    for (let shift = 0; byte >= 0x80 && shift < 32; shift += 7) {
      byte = from.getUint8(at++);
      low |= (byte & 0x7f) << shift;
      // The fifth byte has four bits of the low half and three of the high one.
      if (shift === 28) high = (byte & 0x7f) >> 4;
    }
    for (let shift = 3; byte >= 0x80; shift += 7) {
      byte = from.getUint8(at++);
      high |= (byte & 0x7f) << shift;
    }
    const sign = -(low & 1) | 0;
    to.setInt32(end, ((low >>> 1) | (high << 31)) ^ sign, true);
    to.setInt32(end + 4, (high >>> 1) ^ sign, true);
    cursors[slot] = at;
  }
  out.length = end;
}

function readByteArrays({ rows, cursors, present, count }: RowValues, out: Bytes): void {
  const from = rows.view;
  out.reserve(count * (4 + MAX_SHORT_LENGTH));
  let to = out.view;
  let end = out.length;
  for (let value = 0; value < count; value++) {
    const slot = intAt(present, value);
    const at = intAt(cursors, slot);
    const length = lengthAt(from, at);
    to.setInt32(end, length, true);
    end += 4;
    if (length <= MAX_SHORT_LENGTH) {
      for (let done = 0; done < length; done += 16) copy16(from, at + 1 + done, to, end + done);
      cursors[slot] = at + 1 + length;
    } else {
      const start = skipVarint(from, at);
      out.length = end;
      out.copy(rows, start, length);
      out.reserve((count - value) * (4 + MAX_SHORT_LENGTH));
      to = out.view;
      cursors[slot] = start + length;
    }
    end += length;
  }
  out.length = end;
}

/** A row has a decimal in as few big-endian bytes as hold it, so its sign is extended to the column's width. */
function readDecimals({ rows, cursors, present, count }: RowValues, out: Bytes, width: number): void {
  const from = rows.view;
  const to = out.view;
  let end = out.length;
  for (let value = 0; value < count; value++) {
    const slot = intAt(present, value);
    const start = intAt(cursors, slot) + 1;
    const stop = start + lengthAt(from, start - 1);
    const sign = from.getInt8(start) >> 7;
    // The sign fills the whole width, and the digits then overwrite its end. Both may spill into the next value.
    for (let at = 0; at < width; at += 4) to.setInt32(end + at, sign);
    end += width;
    for (let at = Math.max(start, stop - width); at < stop; at += 4)
      to.setInt32(end - stop + at, from.getInt32(at, true), true);
    cursors[slot] = stop;
  }
  out.length = end;
}
