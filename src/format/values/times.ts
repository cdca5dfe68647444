import type { TimeUnit } from '../../job/schema/layout.ts';
import { BadRecord } from '../bad-record.ts';
import type { DecoderVersion } from '../versions.ts';
import { numberText, scaled } from './numbers.ts';
import { DAY_MS, type TimeZone } from './time-zone.ts';
import { LogicalValue, type Time, type TimeKind, type Value } from './value.ts';

/** How to read what a time does not say about itself. */
export interface TimeRules {
  readonly version: DecoderVersion;
  readonly zone: TimeZone;
  readonly unit?: TimeUnit | undefined;
  /** Reads text by the field's `pattern`. */
  readonly readPattern?: ((text: string) => Time) | undefined;
  /** The row is Debezium's and has no schema, so its numbers and its times with a Z are wall clocks. */
  readonly isSchemalessDebezium?: boolean | undefined;
  /** The value is that of `partitioning.timeFrom`, whose settings have other names than a column's. */
  readonly isForLayout?: boolean | undefined;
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

/** `digits` is how far the point moves to give microseconds. From `least` to 100 times that is 1973 to 2286. */
const UNITS = [
  { unit: 's', name: 'seconds', digits: 6, least: 1e8 },
  { unit: 'ms', name: 'milliseconds', digits: 3, least: 1e11 },
  { unit: 'us', name: 'microseconds', digits: 0, least: 1e14 },
  { unit: 'ns', name: 'nanoseconds', digits: -3, least: 1e17 },
] as const;

/** Numbers that could be a time written digit by digit. Years of two digits count only in quotes. */
const DIGIT_PATTERNS = [
  { pattern: 'yyyyMMdd', shape: /^((?:19|20)\d\d)(\d\d)(\d\d)$/ },
  { pattern: 'yyyyMMddHH', shape: /^(20\d\d)(\d\d)(\d\d)([01]\d|2[0-3])$/ },
  { pattern: 'yyyyMMddHHmm', shape: /^((?:19|20)\d\d)(\d\d)(\d\d)([01]\d|2[0-3])[0-5]\d$/ },
  { pattern: 'yyyyMMddHHmmss', shape: /^((?:19|20)\d\d)(\d\d)(\d\d)([01]\d|2[0-3])([0-5]\d){2}$/ },
  { pattern: 'yyyyMMddHHmmssSSS', shape: /^((?:19|20)\d\d)(\d\d)(\d\d)([01]\d|2[0-3])([0-5]\d){2}\d{3}$/ },
  { pattern: 'yyMMddHHmm', shape: /^([23]\d)(\d\d)(\d\d)([01]\d|2[0-3])[0-5]\d$/ },
  { pattern: 'yyMMddHHmmss', shape: /^([23]\d)(\d\d)(\d\d)([01]\d|2[0-3])([0-5]\d){2}$/ },
];
/** As days, the numbers below this are the dates up to the year 9999. */
const END_OF_9999_DAYS = END_OF_9999_MS / DAY_MS;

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
  return inRange(micros + BigInt(shiftMs * 1000));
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

function inRange(micros: bigint, remedy = ''): bigint {
  if (micros < FIRST_MICROS || micros >= END_MICROS)
    throw new BadRecord(`is outside the years 1 to 9999${remedy}`);
  return micros;
}

function timeOf(value: Value, kind: TimeKind, rules: TimeRules): Time {
  if (value instanceof LogicalValue) {
    if (value.time) return value.time;
    throw new BadRecord('is a time of day, which has no date; give it the type string');
  }
  const text = typeof value === 'string' ? value.trim() : undefined;
  if (rules.readPattern) return rules.readPattern(text ?? numberText(value) ?? '');
  const time = (text === undefined ? undefined : fromText(text, rules)) ?? fromNumber(value, kind, rules);
  // Debezium sends a timestamp with a zone only as text, and always in UTC.
  const isWallClock = rules.isSchemalessDebezium && (kind !== 'timestamp' || numberText(value) !== undefined);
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
  const unit = rules.unit ?? unitOf({ text, isQuoted: typeof value === 'string' }, kind, rules);
  if (unit !== 'd') {
    const digits = UNITS.find((each) => each.unit === unit)?.digits ?? 0;
    return { kind: 'timestamp', micros: scaled(value, digits).whole };
  }
  const { whole, isExact } = scaled(value, 0);
  if (!isExact) throw new BadRecord('is not a whole number of days');
  return { kind: 'date', micros: whole * DAY_MICROS };
}

/**
 * Gives the unit of the numbers that can be nothing else: those that are a time of recent decades in it.
 * It is a shortcut for `unitOf`, which decides on the rest.
 */
export function evidentUnit(number: number): TimeUnit | undefined {
  if (number >= 4e11 && number < 1e13) return 'ms';
  if (number >= 2.6e8 && number < 2e9) return 's';
  return number >= 2.6e14 && number < 9e15 ? 'us' : undefined;
}

interface NumberText {
  readonly text: string;
  readonly isQuoted: boolean;
}

/** Finds the one unit in which the number is a time of our age, or refuses it and names what it could be. */
function unitOf(written: NumberText, kind: TimeKind, rules: TimeRules): TimeUnit {
  const number = Number(written.text);
  const setUnit = `set ${settingName('unit', rules)} to`;
  if (number === 0) return 's';
  if (rules.isSchemalessDebezium) return debeziumUnit(number, kind, setUnit);
  const at = UNITS.findIndex(({ least }) => number >= least && number < 100 * least);
  const [found, coarser] = [UNITS[at], UNITS[at - 1]];
  if (found && !rules.version.refusesAmbiguousTimes) return found.unit;
  const pattern = digitPatternOf(written);
  if (pattern !== undefined) {
    const [count, unit] = found ? [found.name, found.unit] : ['a count', 'what it counts'];
    throw new BadRecord(
      `could be a time written as ${pattern}, or ${count} since 1970; set ${settingName('pattern', rules)} to ${pattern}, or ${setUnit} ${unit}`,
    );
  }
  if (!found) throw unknownUnit(number, setUnit);
  if (!coarser || number * 10 ** (coarser.digits - 3) >= END_OF_9999_MS) return found.unit;
  throw new BadRecord(
    `could be ${found.name} (a time in the 1970s) or ${coarser.name} (one after the year 5000); ${setUnit} ${found.unit} or ${coarser.unit}`,
  );
}

/** Debezium's unit follows the column's precision, and a database has times of every age, so size tells nothing. */
function debeziumUnit(number: number, kind: TimeKind, setUnit: string): TimeUnit {
  if (kind === 'date' && Math.abs(number) < END_OF_9999_DAYS) return 'd';
  throw new BadRecord(
    `could be milliseconds or microseconds, and the record has no schema; ${setUnit} ms if the database keeps up to 3 digits after the seconds, us for up to 6, ns for more, or d for a date`,
  );
}

function unknownUnit(number: number, setUnit: string): BadRecord {
  if (Math.abs(number) < END_OF_9999_DAYS)
    return new BadRecord(
      `could be days since 1970, or seconds or less in January 1970; ${setUnit} d for days, or to s, ms, us or ns`,
    );
  return new BadRecord(
    `is a number whose unit of time cannot be told from its size; ${setUnit} what its producer counts: s, ms, us or ns`,
  );
}

function digitPatternOf({ text, isQuoted }: NumberText): string | undefined {
  return DIGIT_PATTERNS.find(({ shape }) => {
    const [, year = '', month, day] = shape.exec(text) ?? [];
    const exists = !Number.isNaN(startOfDayMs(Number(year), Number(month), Number(day)));
    return exists && (year.length === 4 || isQuoted);
  })?.pattern;
}

function settingName(setting: 'unit' | 'pattern', { isForLayout }: TimeRules): string {
  if (!isForLayout) return `the field's ${setting}`;
  return setting === 'unit' ? 'partitioning.timeUnit' : 'partitioning.timePattern';
}
