import type { ColumnType } from '../../job/column-types.ts';
import { AvroWriter } from '../avro/binary.ts';
import { DAY_MS } from '../values/time-zone.ts';
import * as tokens from './json-tokens.ts';
import * as numbers from './numbers.ts';
import type { PlannedValue } from './plan.ts';
import * as slots from './slots.ts';
import { floorDivide, microsAt } from './times.ts';

const { hexAt } = tokens;
const { doubleAt, floatAt, integer, readInteger, unscaledAt } = numbers;
const { BYTES, ESCAPED_TEXT, FALSE, NUMBER_TEXT, scanned, TEXT, TRUE, word } = slots;

/** The binary row that is being written. */
export const row = new AvroWriter();

/** No scalar but text and bytes takes more than this, with the byte that says that it is present. */
export const MAX_SCALAR_BYTES = 16;
/** Past this length, a call into Node copies faster than a loop. */
const SHORT_COPY_BYTES = 128;
const UNESCAPED = new Map(
  Array.from('"\\/bfnrt', (letter, at) => [letter.charCodeAt(0), '"\\/\b\f\n\r\t'.charCodeAt(at)]),
);

const unescaped = new AvroWriter();

/** Writes a scalar that is in one of its ordinary forms. For any other it writes nothing, and gives false. */
export type Shortcut = (slot: number, planned: PlannedValue) => boolean;

export const SHORTCUTS: Partial<Record<ColumnType['kind'], Shortcut>> = {
  string: writeText,
  long: (slot) => readInteger(slot) && writeLong(integer.low, integer.high),
  int: (slot) =>
    readInteger(slot) && integer.high === integer.low >> 31 && writeLong(integer.low, integer.high),
  double: (slot) => writeDouble(doubleAt(slot)),
  float: (slot) => writeFloat(floatAt(slot)),
  decimal: (slot, planned) => writeDecimal(unscaledAt(slot, planned)),
  bytes: (slot) => word(slot) === BYTES && writeBytes(word(slot + 1), word(slot + 2)),
  boolean: writeBoolean,
  date: (slot, planned) => writeNumber(floorDivide(microsAt(slot, planned), DAY_MS * 1000)),
  timestamp: writeTimestamp,
  timestamp_ntz: writeTimestamp,
};

function writeTimestamp(slot: number, planned: PlannedValue): boolean {
  return writeNumber(microsAt(slot, planned));
}

function writeBoolean(slot: number): boolean {
  const kind = word(slot);
  if (kind !== TRUE && kind !== FALSE) return false;
  row.bytes[row.valueLength++] = kind - FALSE;
  return true;
}

/** A number in a string column keeps the producer's text, so it is copied like any other. */
export function writeText(slot: number): boolean {
  const kind = word(slot);
  if (kind === ESCAPED_TEXT) return writeEscaped(word(slot + 1), word(slot + 2));
  return (kind === TEXT || kind === NUMBER_TEXT) && writeBytes(word(slot + 1), word(slot + 2));
}

function writeBytes(start: number, end: number): true {
  const length = end - start;
  row.makeRoom(length + MAX_SCALAR_BYTES);
  writeLong(length, 0);
  const { view: from, bytes } = scanned;
  const { view: to, valueLength: at } = row;
  // The loop may copy three bytes too many, which the next value overwrites.
  if (length > SHORT_COPY_BYTES || end + 3 > bytes.length) bytes.copy(row.bytes, at, start, end);
  else
    for (let done = 0; done < length; done += 4)
      to.setInt32(at + done, from.getInt32(start + done, true), true);
  row.valueLength += length;
  return true;
}

function writeEscaped(start: number, end: number): boolean {
  const { bytes } = scanned;
  unescaped.reset().makeRoom(end - start);
  const out = unescaped.bytes;
  let length = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at] ?? 0;
    if (byte !== 0x5c) out[length++] = byte;
    else if (bytes[++at] !== 0x75) out[length++] = UNESCAPED.get(bytes[at] ?? 0) ?? 0;
    else {
      const code = hexAt(at + 1);
      // Surrogates are rare, and must be checked for coming in pairs.
      if (code >> 11 === 0x1b) return false;
      length = putCharacter(out, length, code);
      at += 4;
    }
  }
  row.makeRoom(length + MAX_SCALAR_BYTES);
  writeLong(length, 0);
  for (let at = 0; at < length; at += 1) row.bytes[row.valueLength++] = out[at] ?? 0;
  return true;
}

/** Writes a character of up to 16 bits as UTF-8, and gives the position after it. */
function putCharacter(out: Buffer, start: number, code: number): number {
  let at = start;
  if (code >= 0x800) out[at++] = 0xe0 | (code >> 12);
  if (code >= 0x80) out[at++] = code >= 0x800 ? 0x80 | ((code >> 6) & 0x3f) : 0xc0 | (code >> 6);
  out[at++] = code >= 0x80 ? 0x80 | (code & 0x3f) : code;
  return at;
}

/** Writes a number of 64 bits as Avro does: in zigzag form, seven bits to a byte. */
export function writeLong(low: number, high: number): true {
  const sign = high >> 31;
  let upper = ((high << 1) | (low >>> 31)) ^ sign;
  let lower = (low << 1) ^ sign;
  const { bytes } = row;
  let at = row.valueLength;
  while (upper !== 0 || (lower & ~0x7f) !== 0) {
    bytes[at++] = lower | 0x80;
    lower = (lower >>> 7) | (upper << 25);
    upper >>>= 7;
  }
  bytes[at++] = lower;
  row.valueLength = at;
  return true;
}

function writeNumber(number: number): boolean {
  return !Number.isNaN(number) && writeLong(number | 0, Math.floor(number / 2 ** 32) | 0);
}

function writeDouble(double: number): boolean {
  if (!Number.isFinite(double)) return false;
  row.view.setFloat64(row.valueLength, double, true);
  row.valueLength += 8;
  return true;
}

function writeFloat(float: number): boolean {
  if (!Number.isFinite(float)) return false;
  row.view.setFloat32(row.valueLength, float, true);
  row.valueLength += 4;
  return true;
}

/** Writes big-endian two's complement, in as few bytes as hold it. */
function writeDecimal(unscaled: number): boolean {
  if (Number.isNaN(unscaled)) return false;
  const low = unscaled | 0;
  const high = Math.floor(unscaled / 2 ** 32) | 0;
  const sign = high >> 31;
  const bits = high === sign ? 32 - Math.clz32(low ^ sign) : 64 - Math.clz32(high ^ sign);
  const length = (bits >> 3) + 1;
  writeLong(length, 0);
  for (let at = length - 1; at >= 0; at--)
    row.bytes[row.valueLength++] = at >= 4 ? high >> (8 * (at - 4)) : low >> (8 * at);
  return true;
}
