import { BadRecord } from '../bad-record.ts';
import { numberText, scaled } from './numbers.ts';
import { DAY_MS, type TimeZone } from './time-zone.ts';
import { Moment, type TimeKind, type Value } from './value.ts';

export type TimeUnit = 's' | 'ms' | 'us' | 'ns';

/** How to read what a time does not say about itself. */
export interface TimeRules {
  readonly zone: TimeZone;
  readonly unit?: TimeUnit | undefined;
}

export const DAY_MICROS = BigInt(DAY_MS) * 1000n;
const FIRST_MICROS = BigInt(Date.parse('0001-01-01T00:00:00Z')) * 1000n;
export const END_OF_9999_MS = Date.UTC(10_000, 0, 1);
const END_MICROS = BigInt(END_OF_9999_MS) * 1000n;
/** `digits` is how far the point moves to give microseconds. From `least` to 100 times that is 1973 to 2286. */
const UNITS = {
  s: { digits: 6, least: 1e8, micros: 1_000_000n },
  ms: { digits: 3, least: 1e11, micros: 1000n },
  us: { digits: 0, least: 1e14, micros: 1n },
  ns: { digits: -3, least: 1e17, micros: undefined },
};
/** The calendar repeats after this long. */
const FOUR_CENTURIES_MS = 146_097 * DAY_MS;
const ALL_UNITS = Object.values(UNITS);
/** Up to the seconds, each part has a fixed place. */
const ISO =
  /^\d{4}[-/]\d\d[-/]\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:[.,](\d+))?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?(?:\[[\w/+-]+\])?)?$/i;

/** Microseconds since 1970: in UTC for a `timestamp`, else on the wall clock. Finer digits are cut off. */
export function toMicros(value: Value, kind: TimeKind, { zone, unit }: TimeRules): bigint {
  const moment = value instanceof Moment ? value : (fromText(value) ?? fromNumber(value, unit));
  let micros = inRange(moment.micros);
  if ((moment.kind === 'timestamp') !== (kind === 'timestamp')) {
    const ms = millisOf(micros);
    const shiftMs = kind === 'timestamp' ? zone.instantMs(ms, 'first') - ms : zone.offsetMs(ms);
    micros = inRange(micros + BigInt(shiftMs * 1000));
  }
  return micros;
}

export function millisOf(micros: bigint): number {
  return Number((micros < 0n ? micros - 999n : micros) / 1000n);
}

/** ISO 8601, with as many digits as it takes. */
export function timeText(kind: TimeKind, micros: bigint): string {
  const ms = millisOf(inRange(micros));
  const iso = new Date(ms).toISOString();
  if (kind === 'date') return iso.slice(0, 10);
  const rest = Number(micros - BigInt(ms) * 1000n);
  return (
    iso.slice(0, -1) + (rest > 0 ? String(rest).padStart(3, '0') : '') + (kind === 'timestamp' ? 'Z' : '')
  );
}

function inRange(micros: bigint): bigint {
  if (micros < FIRST_MICROS || micros >= END_MICROS) throw new BadRecord('is outside the years 1 to 9999');
  return micros;
}

function fromText(value: Value): Moment | undefined {
  const text = typeof value === 'string' ? value.trim() : '';
  const match = ISO.exec(text);
  if (!match) return undefined;
  const [, fraction = '', offset] = match;
  const dayMs = startOfDayMs(digitsAt(text, 0, 4), digitsAt(text, 5, 2), digitsAt(text, 8, 2));
  const second = text[16] === ':' ? digitsAt(text, 17, 2) : 0;
  const seconds = secondOfDay(digitsAt(text, 11, 2), digitsAt(text, 14, 2), second) - offsetSeconds(offset);
  if (Number.isNaN(dayMs + seconds)) throw new BadRecord('is a time that does not exist');
  const micros = BigInt(dayMs + seconds * 1000) * 1000n + BigInt(digitsAt(fraction, 0, 6));
  return new Moment(offset === undefined ? 'timestamp_ntz' : 'timestamp', micros);
}

/** Past the end of the text, it reads zeros. */
function digitsAt(text: string, start: number, count: number): number {
  let number = 0;
  for (let at = start; at < start + count; at++)
    number = number * 10 + (at < text.length ? text.charCodeAt(at) - 0x30 : 0);
  return number;
}

function startOfDayMs(year: number, month: number, day: number): number {
  // Date.UTC takes a year below 100 for one of the 1900s.
  const laterMs = Date.UTC(year + 400, month - 1, day);
  const exists =
    month >= 1 && month <= 12 && day >= 1 && (day <= 28 || laterMs < Date.UTC(year + 400, month));
  return exists ? laterMs - FOUR_CENTURIES_MS : Number.NaN;
}

function secondOfDay(hour: number, minute: number, second: number): number {
  return hour < 24 && minute < 60 && second <= 60 ? hour * 3600 + minute * 60 + second : Number.NaN;
}

function offsetSeconds(offset: string | undefined): number {
  if (offset === undefined || !(offset.startsWith('+') || offset.startsWith('-'))) return 0;
  const seconds = secondOfDay(digitsAt(offset, 1, 2), digitsAt(offset, offset[3] === ':' ? 4 : 3, 2), 0);
  return offset.startsWith('-') ? -seconds : seconds;
}

function fromNumber(value: Value, unit: TimeUnit | undefined): Moment {
  const number = typeof value === 'number' ? value : Number(numberText(value));
  if (Number.isNaN(number))
    throw new BadRecord('is neither a number nor a time such as 2026-01-31T08:00:00Z');
  const { digits, micros } = unit === undefined ? unitOf(number) : UNITS[unit];
  const isPlain = micros !== undefined && Number.isSafeInteger(value);
  return new Moment('timestamp', isPlain ? BigInt(number) * micros : scaled(value, digits).whole);
}

/** The one unit in which the number is a time of our age. Any other number, such as 20260131, would be a guess. */
function unitOf(number: number): (typeof UNITS)[TimeUnit] {
  const unit = ALL_UNITS.find(({ least }) => number >= least && number < 100 * least);
  if (unit !== undefined || number === 0) return unit ?? UNITS.s;
  throw new BadRecord(
    'is a number whose unit of time cannot be told from its size; set unit in format.fields',
  );
}
