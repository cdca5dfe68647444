import type { TimeUnit } from '../../job/schema/layout.ts';
import { BadRecord } from '../bad-record.ts';
import { numberText, scaled } from './numbers.ts';
import { DAY_MS, type TimeZone } from './time-zone.ts';
import { looksLikeDays, settingName, unitOf, type UnitRules } from './time-units.ts';
import { LogicalValue, type Time, type TimeKind, type Value } from './value.ts';

/** How to read what a time does not say about itself. */
export interface TimeRules extends UnitRules {
  readonly zone: TimeZone;
  readonly unit?: TimeUnit | undefined;
  /** Reads text by the field's `pattern`. */
  readonly readPattern?: ((text: string) => Time) | undefined;
}

export const DAY_MICROS = BigInt(DAY_MS) * 1000n;
export const END_OF_9999_MS = Date.UTC(10_000, 0, 1);
const FIRST_MICROS = BigInt(Date.parse('0001-01-01T00:00:00Z')) * 1000n;
const END_MICROS = BigInt(END_OF_9999_MS) * 1000n;
/** PostgreSQL's infinity is written as the largest value of its column, which is how DuckDB keeps it too. */
export const INFINITE_MICROS = 2n ** 63n - 1n;
export const INFINITE_DAYS = 2 ** 31 - 1;
/** The calendar repeats after this long. */
const FOUR_CENTURIES_MS = 146_097 * DAY_MS;

/** The point moves this far to turn each unit into microseconds. */
const UNIT_DIGITS = { s: 6, ms: 3, us: 0, ns: -3 };
const KEEP_NUMBER = '; a column of the type long in format.fields keeps its number';

/** Up to the seconds, each part has a fixed place. */
const ISO =
  /^\d{4}[-/]\d\d[-/]\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:[.,](\d+))?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?(?:\[[\w/+-]+\])?)?$/i;
const DATE_WITH_ZONE = /^(\d{4}-\d\d-\d\d)(?:Z|[+-]\d\d:\d\d)$/;

/** Gives microseconds since 1970: in UTC for a `timestamp`, else on the wall clock. Finer digits are cut off. */
export function toMicros(value: Value, kind: TimeKind, rules: TimeRules): bigint {
  const time = timeOf(value, kind, rules);
  if (rules.version.readsDatabaseTimes && isInfinite(time.micros)) return time.micros;
  const micros = inRange(
    time.micros,
    value instanceof LogicalValue && value.number !== undefined ? KEEP_NUMBER : '',
  );
  if ((time.kind === 'timestamp') === (kind === 'timestamp')) return micros;
  const ms = millisOf(micros);
  const shiftMs = kind === 'timestamp' ? rules.zone.instantMs(ms, 'first') - ms : rules.zone.offsetMs(ms);
  const shifted = micros + BigInt(shiftMs * 1000);
  // The first and the last hours of the calendar stand for "always" and "never", in whatever zone.
  return rules.version.readsDatabaseTimes && !isInRange(shifted) ? micros : inRange(shifted);
}

export function toDays(value: Value, rules: TimeRules): number {
  const micros = toMicros(value, 'date', rules);
  return isInfinite(micros)
    ? Math.sign(Number(micros)) * INFINITE_DAYS
    : Math.floor(millisOf(micros) / DAY_MS);
}

export function isInfinite(micros: bigint): boolean {
  return micros === INFINITE_MICROS || micros === -INFINITE_MICROS;
}

export function millisOf(micros: bigint): number {
  return Number((micros < 0n ? micros - 999n : micros) / 1000n);
}

/** Writes ISO 8601, with three digits after the seconds or with six. */
export function timeText({ kind, micros }: Time): string {
  if (isInfinite(micros)) return micros < 0n ? '-infinity' : 'infinity';
  const ms = millisOf(inRange(micros));
  const iso = new Date(ms).toISOString();
  if (kind === 'date') return iso.slice(0, 10);
  const rest = Number(micros - BigInt(ms) * 1000n);
  return (
    iso.slice(0, -1) + (rest > 0 ? String(rest).padStart(3, '0') : '') + (kind === 'timestamp' ? 'Z' : '')
  );
}

/** Gives NaN for a day that the calendar does not have. */
export function startOfDayMs(year: number, month: number, day: number): number {
  // Date.UTC takes a year below 100 for one of the 1900s.
  const laterMs = Date.UTC(year + 400, month - 1, day);
  const exists =
    month >= 1 && month <= 12 && day >= 1 && (day <= 28 || laterMs < Date.UTC(year + 400, month));
  return exists ? laterMs - FOUR_CENTURIES_MS : Number.NaN;
}

/** Gives NaN for a time that the clock does not have. */
export function secondOfDay(hour: number, minute: number, second: number): number {
  return hour < 24 && minute < 60 && second <= 60 ? hour * 3600 + minute * 60 + second : Number.NaN;
}

/** Reads an offset such as +08, +0800 or +08:00. Any other text, such as Z, is UTC. */
export function offsetSeconds(offset: string | undefined): number {
  if (offset === undefined || !(offset.startsWith('+') || offset.startsWith('-'))) return 0;
  const seconds = secondOfDay(digitsAt(offset, 1, 2), digitsAt(offset, offset[3] === ':' ? 4 : 3, 2), 0);
  return offset.startsWith('-') ? -seconds : seconds;
}

/** Reads ISO 8601 and its common variations. It gives undefined for any other text. */
export function isoTime(text: string): Time | undefined {
  const match = ISO.exec(text);
  if (!match) return undefined;
  const [, fraction = '', offset] = match;
  const dayMs = startOfDayMs(digitsAt(text, 0, 4), digitsAt(text, 5, 2), digitsAt(text, 8, 2));
  const second = text[16] === ':' ? digitsAt(text, 17, 2) : 0;
  const seconds = secondOfDay(digitsAt(text, 11, 2), digitsAt(text, 14, 2), second) - offsetSeconds(offset);
  if (Number.isNaN(dayMs + seconds)) throw new BadRecord('is a time that does not exist');
  const micros = BigInt(dayMs + seconds * 1000) * 1000n + BigInt(digitsAt(fraction, 0, 6));
  return { kind: offset === undefined ? 'timestamp_ntz' : 'timestamp', micros };
}

function isInRange(micros: bigint): boolean {
  return micros >= FIRST_MICROS && micros < END_MICROS;
}

function inRange(micros: bigint, remedy = ''): bigint {
  if (!isInRange(micros)) throw new BadRecord(`is outside the years 1 to 9999${remedy}`);
  return micros;
}

function timeOf(value: Value, kind: TimeKind, rules: TimeRules): Time {
  if (value instanceof LogicalValue) {
    if (value.time) return value.time;
    throw new BadRecord(
      'is a time of day or a UUID by its schema, and no point in time; give it the type string',
    );
  }
  const text = typeof value === 'string' ? value.trim() : undefined;
  if (rules.readPattern) return rules.readPattern(text ?? numberText(value) ?? '');
  return unpatternedTime(value, text, kind, rules);
}

function unpatternedTime(value: Value, text: string | undefined, kind: TimeKind, rules: TimeRules): Time {
  const time = (text === undefined ? undefined : fromText(text, rules)) ?? fromNumber(value, kind, rules);
  // Debezium sends a wall clock as a number or with a Z, and an instant only as text.
  const isWallClock =
    rules.isSchemalessDebezium &&
    (numberText(value) !== undefined || (kind !== 'timestamp' && text?.endsWith('Z')));
  return isWallClock ? { kind: 'timestamp_ntz', micros: time.micros } : time;
}

function fromText(text: string, { version }: TimeRules): Time | undefined {
  const time = isoTime(text);
  if (time || !version.readsDatabaseTimes) return time;
  if (text === 'infinity' || text === '-infinity')
    return { kind: 'timestamp', micros: text === 'infinity' ? INFINITE_MICROS : -INFINITE_MICROS };
  // A date is the same day in every zone.
  return isoTime(DATE_WITH_ZONE.exec(text)?.[1] ?? '');
}

/** Past the end of the text, it reads zeros. */
function digitsAt(text: string, start: number, count: number): number {
  let number = 0;
  for (let at = start; at < start + count; at++)
    number = number * 10 + (at < text.length ? text.charCodeAt(at) - 0x30 : 0);
  return number;
}

function fromNumber(value: Value, kind: TimeKind, rules: TimeRules): Time {
  const text = numberText(value);
  if (text === undefined) {
    const pattern = settingName('pattern', rules);
    throw new BadRecord(
      `is neither a number nor a time such as 2026-01-31T08:00:00Z; set ${pattern} to read it`,
    );
  }
  const unit = rules.unit ?? unitOf(text, kind, rules);
  if (unit !== 'd' && kind === 'date' && rules.version.refusesAmbiguousTimes && looksLikeDays(Number(text)))
    throw new BadRecord(
      `would be 1970-01-01 in the unit ${unit}, and looks like days since 1970; set the field's unit to d`,
    );
  if (unit !== 'd') return { kind: 'timestamp', micros: scaled(value, UNIT_DIGITS[unit]).whole };
  const { whole, isExact } = scaled(value, 0);
  if (!isExact) throw new BadRecord('is not a whole number of days');
  return { kind: 'date', micros: whole * DAY_MICROS };
}
