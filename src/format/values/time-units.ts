import type { TimeUnit } from '../../job/schema/layout.ts';
import { BadRecord } from '../bad-record.ts';
import type { DecoderVersion } from '../versions.ts';
import type { TimeKind } from './value.ts';

// These functions tell what a number counts, where neither a schema nor the job says so.

export interface UnitRules {
  readonly version: DecoderVersion;
  /** The row is Debezium's and has no schema, so its numbers and its times with a Z are wall clocks. */
  readonly isSchemalessDebezium?: boolean | undefined;
  /** The value is that of `partitioning.timeFrom`, whose settings have other names than a column's. */
  readonly isForLayout?: boolean | undefined;
}

const UNITS = [
  { unit: 's', name: 'seconds', perSecond: 1 },
  { unit: 'ms', name: 'milliseconds', perSecond: 1e3 },
  { unit: 'us', name: 'microseconds', perSecond: 1e6 },
  { unit: 'ns', name: 'nanoseconds', perSecond: 1e9 },
] as const;

/** A number is a time from 1973 to 2286 in at most one unit. */
const FIRST_SECOND = 1e8;
const END_SECOND = 1e10;
/** Before this, in January 1978, the number is also a time up to the year 9999 in the next larger unit. */
const FIRST_EVIDENT_SECOND = 253_402_300.8;
/** After this, in 2106, a time in early 1970 in the next smaller unit is the likelier reading. */
const LAST_EVIDENT_SECOND = 2 ** 32;
const END_OF_9999_DAYS = 2_932_897;

const YEAR = String.raw`(19[7-9]\d|20\d\d|[29]999)`;
const DAY = String.raw`(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])`;
const HOUR = String.raw`([01]\d|2[0-3])`;
const SIXTY = String.raw`[0-5]\d`;

/** A number of one of these shapes could be a time that is written digit by digit. */
const DIGIT_PATTERNS = Object.entries({
  yyyyMM: `${YEAR}(0[1-9]|1[0-2])`,
  yyyyMMdd: String.raw`(19\d\d|${YEAR})${DAY}`,
  yyyyMMddHH: YEAR + DAY + HOUR,
  yyyyMMddHHmm: YEAR + DAY + HOUR + SIXTY,
  yyyyMMddHHmmss: YEAR + DAY + HOUR + SIXTY + SIXTY,
  yyyyMMddHHmmssSS: String.raw`${YEAR + DAY + HOUR + SIXTY + SIXTY}\d\d`,
  yyyyMMddHHmmssSSS: String.raw`${YEAR + DAY + HOUR + SIXTY + SIXTY}\d{3}`,
  yyMMdd: String.raw`[23]\d${DAY}`,
  yyMMddHHmm: String.raw`[23]\d${DAY + HOUR + SIXTY}`,
  yyMMddHHmmss: String.raw`[23]\d${DAY + HOUR + SIXTY + SIXTY}`,
}).map(([pattern, shape]) => ({ pattern, shape: new RegExp(`^${shape}$`) }));

/** Gives the unit of the numbers that can be nothing else. It is a shortcut for `unitOf`, which decides on the rest. */
export function evidentUnit(number: number): TimeUnit | undefined {
  if (number >= 1e12 && number < 4e12) return 'ms';
  if (number >= 2.6e8 && number < 1.97e9) return 's';
  return number >= 2.6e14 && number < 1.97e15 ? 'us' : undefined;
}

/** Finds the one unit in which the number is a time of our age, or refuses it and names what it could be. */
export function unitOf(text: string, kind: TimeKind, rules: UnitRules): TimeUnit {
  const number = Number(text);
  if (number === 0) return 's';
  if (rules.isSchemalessDebezium) return debeziumUnit(number, kind, rules);
  const at = UNITS.findIndex(
    ({ perSecond }) => number >= FIRST_SECOND * perSecond && number < END_SECOND * perSecond,
  );
  const found = UNITS[at];
  if (found && !rules.version.refusesAmbiguousTimes) return found.unit;
  assertNotDigitByDigit(text, found, rules);
  if (!found) throw unknownUnit(number, kind, rules);
  const other = otherReading(number / found.perSecond, at);
  // All nines is a common way to say "never".
  if (!other || /^9{10}(999|000)*$/.test(text)) return found.unit;
  throw new BadRecord(
    `could be ${found.name} (${other.ownTime}) or ${other.name} (${other.time}); set ${settingName('unit', rules)} to ${found.unit} or ${other.unit}`,
  );
}

/** In a unit smaller than a day, all the day counts from 1980 to 2106 would give the one date 1970-01-01. */
export function looksLikeDays(number: number): boolean {
  return number >= 3652 && number < 50_000;
}

export function settingName(setting: 'unit' | 'pattern', { isForLayout }: UnitRules): string {
  if (!isForLayout) return `the field's ${setting}`;
  return setting === 'unit' ? 'partitioning.timeUnit' : 'partitioning.timePattern';
}

interface OtherReading {
  readonly unit: TimeUnit;
  readonly name: string;
  /** These describe the two times without quoting them, since the message reaches logs. */
  readonly time: string;
  readonly ownTime: string;
}

function otherReading(second: number, at: number): OtherReading | undefined {
  const [larger, smaller] = [UNITS[at - 1], UNITS[at + 1]];
  if (larger && second < FIRST_EVIDENT_SECOND)
    return { ...larger, ownTime: 'a time in the 1970s', time: 'one after the year 5000' };
  return smaller && second > LAST_EVIDENT_SECOND
    ? { ...smaller, ownTime: 'a time after 2106', time: 'one in 1970' }
    : undefined;
}

function assertNotDigitByDigit(
  text: string,
  found: (typeof UNITS)[number] | undefined,
  rules: UnitRules,
): void {
  const pattern = DIGIT_PATTERNS.find(({ shape }) => shape.test(text))?.pattern;
  if (pattern === undefined) return;
  const [count, unit] = found ? [found.name, found.unit] : ['a count', 'what it counts'];
  throw new BadRecord(
    `could be a time written as ${pattern}, or ${count} since 1970; set ${settingName('pattern', rules)} to ${pattern}, or set ${settingName('unit', rules)} to ${unit}`,
  );
}

/** Debezium's unit follows the column's precision, and a database has times of every age, so size tells nothing. */
function debeziumUnit(number: number, kind: TimeKind, rules: UnitRules): TimeUnit {
  if (kind === 'date' && Math.abs(number) < END_OF_9999_DAYS) return 'd';
  throw new BadRecord(
    `could be milliseconds or microseconds, and the record has no schema; set ${settingName('unit', rules)} to what the connector's time.precision.mode gives this column: by default ms for up to 3 digits after the seconds, us for up to 6 and ns for more, but always ms with connect`,
  );
}

function unknownUnit(number: number, kind: TimeKind, rules: UnitRules): BadRecord {
  const [unit, pattern] = [settingName('unit', rules), settingName('pattern', rules)];
  // As days, these are the dates from 1696 to 2243.
  if (Math.abs(number) < 100_000 && kind === 'date')
    return new BadRecord(
      `could be days since 1970, or seconds or less in January 1970; for days, set ${unit} to d`,
    );
  if (Math.abs(number) < 100_000)
    return new BadRecord(
      `could be days since 1970, or seconds or less in January 1970; set ${unit} to d for days, or to s, ms, us or ns`,
    );
  return new BadRecord(
    `is a number whose unit of time cannot be told from its size; set ${unit} to what its producer counts (d, s, ms, us or ns), or ${pattern} if it is written digit by digit`,
  );
}
