import { BadRecord } from '../bad-record.ts';
import { ExactNumber, LogicalValue, type Value } from './value.ts';

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;
const NOT_FINITE = /^(NaN|[+-]?Infinity)$/;
/** No column takes this many digits, and the bound keeps an exponent from making a huge number. */
const MAX_DIGITS = 80;
/** A double holds these powers of ten exactly. */
export const POWERS_OF_TEN = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
/** No two decimals of up to 15 digits give the same double. */
const END_OF_15_DIGITS = 1e15;

/** Gives the digits of a number, whether or not it came in quotes. */
export function numberText(value: Value): string | undefined {
  if (value instanceof ExactNumber) return value.text;
  if (value instanceof LogicalValue) return value.number?.toString();
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : undefined;
  const text = typeof value === 'string' ? value.trim() : '';
  return DECIMAL.test(text) ? text : undefined;
}

interface Scaled {
  readonly whole: bigint;
  readonly isExact: boolean;
}

/** Multiplies a number by 10^`scale`, and cuts off what is left behind the point. */
export function scaled(value: Value, scale: number): Scaled {
  const factor = POWERS_OF_TEN[scale];
  if (typeof value === 'number' && factor !== undefined) {
    const near = Math.round(value * factor);
    if (Math.abs(near) < END_OF_15_DIGITS && near / factor === value)
      return { whole: BigInt(near), isExact: true };
  }
  return scaledText(value, scale);
}

function scaledText(value: Value, scale: number): Scaled {
  const match = DECIMAL.exec(numberText(value) ?? '');
  if (!match) throw new BadRecord('is not a number');
  const [, sign = '', before = '', after = '', exponent = '0'] = match;
  const digits = (before + after).replace(/^0+/, '');
  const length = digits === '' ? 0 : Math.max(0, digits.length - after.length + Number(exponent) + scale);
  if (length > MAX_DIGITS) throw new BadRecord('is too large');
  const whole = BigInt(`${sign}0${digits.slice(0, length).padEnd(length, '0')}`);
  return { whole, isExact: !/[1-9]/.test(digits.slice(length)) };
}

export function toInteger(value: Value, bits: 32 | 64): number | bigint {
  if (typeof value === 'number' && (bits === 32 ? (value | 0) === value : Number.isSafeInteger(value)))
    return value;
  const { whole, isExact } = scaled(value, 0);
  if (!isExact) throw new BadRecord('is not a whole number');
  if (BigInt.asIntN(bits, whole) !== whole) throw new BadRecord(`does not fit ${bits} bits`);
  return bits === 32 ? Number(whole) : whole;
}

export function toDouble(value: Value): number {
  if (typeof value === 'number') return value;
  if (typeof value === 'string' && NOT_FINITE.test(value)) return Number(value);
  const text = numberText(value);
  if (text === undefined) throw new BadRecord('is not a number');
  if (!Number.isFinite(Number(text))) throw new BadRecord('is too large');
  return Number(text);
}

export function toFloat(value: Value): number {
  const double = toDouble(value);
  if (Number.isFinite(double) && !Number.isFinite(Math.fround(double))) throw new BadRecord('is too large');
  return Math.fround(double);
}

export function decimalText(unscaled: bigint | number, scale: number): string {
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, point)}${scale > 0 ? '.' : ''}${digits.slice(point)}`;
}

/** Gives the shortest text that gives this float again: 0.1, and not 0.10000000149011612. */
export function floatText(float: number): string {
  for (let digits = 6; digits <= 9; digits++) {
    const short = Number(float.toPrecision(digits));
    if (Math.fround(short) === float) return String(short);
  }
  return String(float);
}

/** More digits than this would take long to turn into text, and no database has them. */
const MAX_DECIMAL_BYTES = 512;
const MAX_DECIMAL_SCALE = 16_383;

/** Reads the big-endian two's complement in which Avro, Kafka Connect and Java keep a decimal's digits. */
export function decimalValue(unscaled: Buffer, scale: number): ExactNumber {
  if (unscaled.length > MAX_DECIMAL_BYTES || !(Math.abs(scale) <= MAX_DECIMAL_SCALE))
    throw new BadRecord('is a decimal with too many digits');
  const digits = BigInt.asIntN(8 * unscaled.length, BigInt(`0x0${unscaled.toString('hex')}`));
  return new ExactNumber(scale < 0 ? String(digits * 10n ** BigInt(-scale)) : decimalText(digits, scale));
}

/** Gives a float as the number that its producer wrote: 19.99, and not 19.989999771118164. */
export function floatValue(float: number): number {
  return float === 0 ? float : Number(floatText(float));
}
