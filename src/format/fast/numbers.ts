import { POWERS_OF_TEN } from '../values/numbers.ts';
import * as tokens from './json-tokens.ts';
import type { PlannedValue } from './plan.ts';
import * as slots from './slots.ts';

const { isDigit } = tokens;
const { DOUBLE, FLOAT, INTEGER, integerAt, NUMBER_TEXT, scanned, TEXT, UNSCALED, word } = slots;

// These read the ordinary forms of a number straight from its slot. Each gives NaN or false for any other form,
// which then goes to the reference decoder's own conversion.

/** A double holds any whole number of this many digits. */
const SAFE_DIGITS = 15;

/** The result of `readInteger`, as two 32-bit halves. */
export const integer = { low: 0, high: 0 };
/** `readDigits` notes here how many of its digits came after the point. */
const decimal = { fractionDigits: 0 };

function hasDigits(kind: number): boolean {
  return kind === NUMBER_TEXT || kind === TEXT;
}

/** Reads a whole number of up to 64 bits into `integer`. */
export function readInteger(slot: number): boolean {
  const kind = word(slot);
  if (kind !== INTEGER) return hasDigits(kind) && parseInteger(word(slot + 1), word(slot + 2));
  integer.low = word(slot + 1);
  integer.high = word(slot + 2);
  return true;
}

function parseInteger(start: number, end: number): boolean {
  const isNegative = scanned.bytes[start] === 0x2d;
  const first = isNegative ? start + 1 : start;
  if (end <= first) return false;
  const lower = smallNumber(Math.max(first, end - 9), end);
  integer.low = lower;
  integer.high = 0;
  if (lower < 0 || (end - first > 9 && !addUpperDigits(first, end - 9))) return false;
  if (isNegative) {
    integer.high = ~integer.high + Number(integer.low === 0);
    integer.low = -integer.low | 0;
  }
  return true;
}

/** Adds the digits that come before the last nine. The low half is exact modulo 2^32, and a double is close enough for the high. */
function addUpperDigits(start: number, end: number): boolean {
  const upper = end - start <= 10 ? wholeNumber(start, end) : Number.NaN;
  const low = (Math.imul(upper, 1e9) + integer.low) >>> 0;
  const high = Math.round((upper * 1e9 + integer.low - low) / 2 ** 32);
  integer.low = low | 0;
  integer.high = high | 0;
  return high < 2 ** 31;
}

/** Reads up to nine digits, which need no floating point. It gives -1 if any of the bytes is not a digit. */
function smallNumber(start: number, end: number): number {
  const { bytes } = scanned;
  let number = 0;
  for (let at = start; at < end; at++) {
    const digit = (bytes[at] ?? 0) - 0x30;
    if (digit >>> 0 > 9) return -1;
    number = (Math.imul(number, 10) + digit) | 0;
  }
  return number;
}

/** Gives NaN if any of the bytes is not a digit, or if there are more than 18. */
export function wholeNumber(start: number, end: number): number {
  const split = Math.max(start, end - 9);
  const upper = end - start > 18 ? -1 : smallNumber(start, split);
  const lower = smallNumber(split, end);
  return (upper | lower) < 0 ? Number.NaN : upper * 1e9 + lower;
}

/** Reads digits with an optional sign and point, as the whole number that they make without the point. */
function readDigits(start: number, end: number): number {
  const { bytes } = scanned;
  const first = bytes[start] === 0x2d ? start + 1 : start;
  let number = 0;
  let point = end;
  for (let at = first; at < end; at++) {
    const byte = bytes[at] ?? 0;
    if (isDigit(byte)) number = number * 10 + (byte - 0x30);
    else if (byte === 0x2e && point === end && at > first) point = at;
    else return Number.NaN;
  }
  decimal.fractionDigits = point === end ? 0 : end - point - 1;
  if (end <= first || point - first + decimal.fractionDigits > SAFE_DIGITS) return Number.NaN;
  return first === start ? number : -number;
}

export function doubleAt(slot: number): number {
  const kind = word(slot);
  const start = word(slot + 1);
  if (kind === DOUBLE) return scanned.view.getFloat64(start, true);
  if (!hasDigits(kind)) return kind === INTEGER ? integerAt(slot) : Number.NaN;
  // Both numbers are exact, so their quotient is rounded just as the text would be.
  const quotient = readDigits(start, word(slot + 2)) / (POWERS_OF_TEN[decimal.fractionDigits] ?? Number.NaN);
  const isLong = Number.isNaN(quotient) && kind === NUMBER_TEXT;
  return isLong ? Number(scanned.bytes.toString('latin1', start, word(slot + 2))) : quotient;
}

export function floatAt(slot: number): number {
  return word(slot) === FLOAT ? scanned.view.getFloat32(word(slot + 1), true) : Math.fround(doubleAt(slot));
}

/** Gives a decimal as the count of its column's last digit. */
export function unscaledAt(slot: number, { node, precision, scale }: PlannedValue): number {
  const kind = word(slot);
  const start = word(slot + 1);
  const end = word(slot + 2);
  let unscaled = Number.NaN;
  if (hasDigits(kind))
    unscaled = readDigits(start, end) * (POWERS_OF_TEN[scale - decimal.fractionDigits] ?? Number.NaN);
  else if (kind === INTEGER) unscaled = integerAt(slot) * (POWERS_OF_TEN[scale] ?? Number.NaN);
  else if (kind === UNSCALED && node.logical?.type.kind === 'decimal')
    unscaled = twosComplement(start, end) * (POWERS_OF_TEN[scale - node.logical.type.scale] ?? Number.NaN);
  return Math.abs(unscaled) < (POWERS_OF_TEN[Math.min(precision, SAFE_DIGITS)] ?? 0) ? unscaled : Number.NaN;
}

function twosComplement(start: number, end: number): number {
  const { bytes } = scanned;
  let number = end > start ? ((bytes[start] ?? 0) << 24) >> 24 : 0;
  for (let at = start + 1; at < end; at++) number = number * 0x100 + (bytes[at] ?? 0);
  return number;
}
