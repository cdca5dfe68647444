import { intAt, type Ints } from '../scratch.ts';
import type { Values } from './values.ts';

/** Longer minimums and maximums of strings and bytes are cut short, so that the footer stays small. */
const MAX_BOUND_BYTES = 32;

/** The numbers of the least and the greatest value. */
export interface Extremes {
  readonly least: number;
  readonly greatest: number;
}

/** A minimum or a maximum as Parquet stores it. One that is not exact still bounds the values. */
export interface Bound {
  readonly bytes: Uint8Array;
  readonly isExact: boolean;
}

/** Compares the listed values, of which there must be at least one and none may be NaN. */
export function extremesOf(values: Values, listed: Ints): Extremes {
  const { type } = values.leaf;
  if (type === 'INT64') return longExtremes(values, listed);
  if (type === 'BYTE_ARRAY' || type === 'FIXED_LEN_BYTE_ARRAY') return binaryExtremes(values, listed);
  return numberExtremes(values, listed);
}

/** Gives nothing for a type that has no NaN. */
export function nanCountOf(values: Values): number | undefined {
  if (!isFloatingPoint(values)) return undefined;
  let count = 0;
  for (let value = 0; value < values.count; value++) if (Number.isNaN(numberAt(values, value))) count++;
  return count;
}

/** Gives the minimum and the maximum, or nothing if no short maximum exists. */
export function boundsOf(values: Values, { least, greatest }: Extremes): [Bound, Bound] | undefined {
  const [min, max] = [bytesOf(values, least), bytesOf(values, greatest)];
  if (isFloatingPoint(values)) {
    // The specification asks for -0 as a minimum and +0 as a maximum, because the two compare as equal.
    if (numberAt(values, least) === 0) min[min.length - 1] = 0x80;
    if (numberAt(values, greatest) === 0) max[max.length - 1] = 0;
  }
  const { isText } = values.leaf;
  const upper = max.length > MAX_BOUND_BYTES ? roundedUp(max, isText) : max;
  if (!upper) return undefined;
  const lower = min.length > MAX_BOUND_BYTES ? min.subarray(0, cutBefore(min, MAX_BOUND_BYTES, isText)) : min;
  return [
    { bytes: lower, isExact: lower === min },
    { bytes: upper, isExact: upper === max },
  ];
}

/** Copies a value, up to one byte more than a bound may have. */
function bytesOf({ plain, starts, prefixBytes }: Values, value: number): Uint8Array {
  const start = intAt(starts, value) + prefixBytes;
  const bytes = new Uint8Array(Math.min(intAt(starts, value + 1) - start, MAX_BOUND_BYTES + 1));
  for (let at = 0; at < bytes.length; at++) bytes[at] = plain.view.getUint8(start + at);
  return bytes;
}

/** Gives the longest prefix whose last byte can be raised by one, so raised. Text stays valid UTF-8. */
function roundedUp(bytes: Uint8Array, isText: boolean): Uint8Array | undefined {
  for (
    let end = cutBefore(bytes, MAX_BOUND_BYTES, isText);
    end > 0;
    end = cutBefore(bytes, end - 1, isText)
  ) {
    const last = bytes[end - 1] ?? 0;
    if (isText ? last === 0x7f || last === 0xbf : last === 0xff) continue;
    bytes[end - 1] = last + 1;
    return bytes.subarray(0, end);
  }
  return undefined;
}

/** Gives the last place up to `end` that is not within a character. */
function cutBefore(bytes: Uint8Array, end: number, isText: boolean): number {
  let at = end;
  while (isText && at > 0 && ((bytes[at] ?? 0) & 0xc0) === 0x80) at--;
  return at;
}

function isFloatingPoint({ leaf }: Values): boolean {
  return leaf.type === 'FLOAT' || leaf.type === 'DOUBLE';
}

function numberAt({ leaf: { type }, plain: { view } }: Values, value: number): number {
  if (type === 'INT32') return view.getInt32(4 * value, true);
  if (type === 'DOUBLE') return view.getFloat64(8 * value, true);
  return type === 'FLOAT' ? view.getFloat32(4 * value, true) : view.getUint8(value);
}

function numberExtremes(values: Values, { all, length }: Ints): Extremes {
  let least = intAt(all, 0);
  let greatest = least;
  let min = numberAt(values, least);
  let max = min;
  for (let index = 1; index < length; index++) {
    const value = intAt(all, index);
    const number = numberAt(values, value);
    if (number > max) {
      max = number;
      greatest = value;
    } else if (number < min) {
      min = number;
      least = value;
    }
  }
  return { least, greatest };
}

function longExtremes({ plain: { view } }: Values, { all, length }: Ints): Extremes {
  let least = intAt(all, 0);
  let greatest = least;
  for (let index = 1; index < length; index++) {
    const value = intAt(all, index);
    if (isLessLong(view, 8 * greatest, 8 * value)) greatest = value;
    else if (isLessLong(view, 8 * value, 8 * least)) least = value;
  }
  return { least, greatest };
}

function isLessLong(view: DataView, left: number, right: number): boolean {
  const leftHigh = view.getInt32(left + 4, true);
  const rightHigh = view.getInt32(right + 4, true);
  return leftHigh === rightHigh
    ? view.getUint32(left, true) < view.getUint32(right, true)
    : leftHigh < rightHigh;
}

function binaryExtremes(values: Values, { all, length }: Ints): Extremes {
  let least = intAt(all, 0);
  let greatest = least;
  for (let index = 1; index < length; index++) {
    const value = intAt(all, index);
    if (isLessBinary(values, greatest, value)) greatest = value;
    else if (isLessBinary(values, value, least)) least = value;
  }
  return { least, greatest };
}

/** Bytes compare without a sign, except for the first of a decimal, which is the only type with no length prefix. */
function isLessBinary(
  { plain: { view }, starts, prefixBytes }: Values,
  leftValue: number,
  rightValue: number,
): boolean {
  const left = intAt(starts, leftValue) + prefixBytes;
  const right = intAt(starts, rightValue) + prefixBytes;
  if (prefixBytes === 0 && (view.getInt8(left) ^ view.getInt8(right)) < 0) return view.getInt8(left) < 0;
  const leftLength = intAt(starts, leftValue + 1) - left;
  const rightLength = intAt(starts, rightValue + 1) - right;
  const shared = Math.min(leftLength, rightLength);
  for (let at = 0; at < shared; at += 4) {
    const leftWord = view.getInt32(left + at);
    const rightWord = view.getInt32(right + at);
    if (leftWord === rightWord) continue;
    // The first byte that differs may lie past the end of the shorter value.
    if (at + (Math.clz32(leftWord ^ rightWord) >> 3) >= shared) break;
    return leftWord >>> 0 < rightWord >>> 0;
  }
  return leftLength < rightLength;
}
