import { z } from 'zod';
import { type ColumnType, decimalOrText, MAX_PRECISION } from '../../job/column-types.ts';
import { BadRecord } from '../bad-record.ts';
import { variableScaleDecimal } from '../values/cells.ts';
import { decimalValue, numberText, toInteger } from '../values/numbers.ts';
import { toBytes } from '../values/text.ts';
import { DAY_MICROS, INFINITE_MICROS, isoTime, startOfDayMs } from '../values/times.ts';
import { isStruct, LogicalValue, type TimeKind, type Value } from '../values/value.ts';

/** What a schema says that a plain value stands for. */
export interface LogicalType {
  readonly type: ColumnType;
  /** Gives the meaning of a value that is not null. */
  readonly read: (value: Value) => Value;
  /** For a time that counts whole microseconds or more, this is how many make one of its units. */
  readonly unitMicros?: number;
}

export const TEXT: ColumnType = { kind: 'string' };
export const JSON_TEXT: ColumnType = { kind: 'string', isJson: true };
export const MIXED_TEXT: ColumnType = { kind: 'string', isMixed: true };

export const NANOS = { day: DAY_MICROS * 1000n, milli: 1_000_000n, micro: 1000n, nano: 1n } as const;
const NANOS_PER_SECOND = 1_000_000_000n;

/** Debezium sends PostgreSQL's infinity as a number beyond these, which no real time reaches in any unit. */
const INFINITE_FROM = { days: 2_146_000_000n, others: 9_223_372_036_825_200_000n };

/** A number of `unitNanos` since 1970. Digits past microseconds stay only in a numeric column. */
export function timeType(kind: TimeKind, unitNanos: bigint): LogicalType {
  return {
    type: { kind },
    read: (value) => timeValue(kind, wholeNumber(value), unitNanos),
    unitMicros: unitNanos >= 1000n ? Number(unitNanos / 1000n) : undefined,
  };
}

export function timeValue(kind: TimeKind, count: bigint, unitNanos: bigint): LogicalValue {
  const nanos = count * unitNanos;
  return new LogicalValue(count, { kind, micros: (nanos < 0n ? nanos - 999n : nanos) / 1000n });
}

export function decimalType(precision: number, scale: number): LogicalType {
  return {
    type: decimalOrText(precision, scale),
    // With decimal.format set to NUMERIC, Connect's JSON has the number itself.
    read: (value) =>
      typeof value === 'string' || Buffer.isBuffer(value) ? decimalValue(toBytes(value), scale) : value,
  };
}

/** Writes a time of day as a database does. MySQL's may be negative or last over a day, so no time type fits. */
export function timeOfDayText(nanos: bigint): string {
  const size = nanos < 0n ? -nanos : nanos;
  const seconds = size / NANOS_PER_SECOND;
  const parts = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n].map((part) =>
    String(part).padStart(2, '0'),
  );
  const fraction = `.${String(size % NANOS_PER_SECOND).padStart(9, '0')}`.replace(/\.?0*$/, '');
  return `${nanos < 0n ? '-' : ''}${parts.join(':')}${fraction}`;
}

function wholeNumber(value: Value): bigint {
  return BigInt(toInteger(value, 64));
}

function infinity(kind: TimeKind, isNegative: boolean, count?: bigint): LogicalValue {
  return new LogicalValue(count, { kind, micros: isNegative ? -INFINITE_MICROS : INFINITE_MICROS });
}

function databaseTime(kind: TimeKind, unitNanos: bigint): LogicalType {
  const bound = kind === 'date' ? INFINITE_FROM.days : INFINITE_FROM.others;
  return {
    ...timeType(kind, unitNanos),
    read(value) {
      const count = wholeNumber(value);
      return count >= bound || count <= -bound
        ? infinity(kind, count < 0n, count)
        : timeValue(kind, count, unitNanos);
    },
  };
}

function timeOfDay(unitNanos: bigint): LogicalType {
  return {
    type: TEXT,
    read: (value) =>
      new LogicalValue(wholeNumber(value), undefined, timeOfDayText(wholeNumber(value) * unitNanos)),
  };
}

/** Debezium ends these in a Z, though they are what a wall clock showed. */
function isoWallClock(kind: TimeKind): LogicalType {
  return {
    type: { kind },
    read(value) {
      if (typeof value !== 'string') return value;
      if (/^[+-](5877611|2922\d{5})-/.test(value)) return infinity(kind, value.startsWith('-'));
      const time = isoTime(value.replace(/Z$/, ''));
      return time ? new LogicalValue(undefined, { kind, micros: time.micros }, value) : value;
    },
  };
}

/** In Debezium's structured mode, a time comes as its year, month, day and so on. */
function structuredTime(kind: TimeKind): LogicalType {
  return {
    type: { kind },
    read(value) {
      const special = isStruct(value) ? value.get('specialValue') : undefined;
      if (typeof special === 'string') return infinity(kind, special.startsWith('NEGATIVE'));
      const [year = 0, month = 0, day = 0] = partsOf(value, 'year', 'month', 'day');
      // This is MySQL's zero date.
      if (year === 0 && month === 0 && day === 0) return null;
      const dayMs = startOfDayMs(year, month, day);
      if (Number.isNaN(dayMs)) throw new BadRecord('is a time that does not exist');
      const [offset = 0] = partsOf(value, 'offsetSeconds');
      const micros = BigInt(dayMs - offset * 1000) * 1000n + nanosOfDay(value) / 1000n;
      return new LogicalValue(undefined, { kind, micros });
    },
  };
}

function nanosOfDay(value: Value): bigint {
  const [hour = 0, minute = 0, second = 0, nanos = 0] = partsOf(value, 'hour', 'minute', 'second', 'nanos');
  // Later versions of Debezium count picoseconds in the place of nanoseconds.
  const picos = isStruct(value) ? wholeNumber(value.get('picoseconds') ?? 0) : 0n;
  return BigInt(hour * 3600 + minute * 60 + second) * NANOS_PER_SECOND + BigInt(nanos) + picos / 1000n;
}

function partsOf(value: Value, ...names: string[]): number[] {
  if (!isStruct(value)) throw new BadRecord('is not an object');
  return names.map((name) => Number(toInteger(value.get(name) ?? 0, 32)));
}

const CONNECT = 'org.apache.kafka.connect.data.';
const DEBEZIUM = 'io.debezium.time.';

/** Names that are not here, such as Uuid, Json, Enum, Bits, Year and Interval, mean no more than their plain type. */
const NAMED_TYPES = new Map<string, LogicalType>([
  [`${CONNECT}Date`, databaseTime('date', NANOS.day)],
  [`${CONNECT}Time`, timeOfDay(NANOS.milli)],
  [`${CONNECT}Timestamp`, databaseTime('timestamp', NANOS.milli)],
  [`${DEBEZIUM}Date`, databaseTime('date', NANOS.day)],
  [`${DEBEZIUM}Time`, timeOfDay(NANOS.milli)],
  [`${DEBEZIUM}MicroTime`, timeOfDay(NANOS.micro)],
  [`${DEBEZIUM}NanoTime`, timeOfDay(NANOS.nano)],
  [`${DEBEZIUM}Timestamp`, databaseTime('timestamp_ntz', NANOS.milli)],
  [`${DEBEZIUM}MicroTimestamp`, databaseTime('timestamp_ntz', NANOS.micro)],
  [`${DEBEZIUM}NanoTimestamp`, databaseTime('timestamp_ntz', NANOS.nano)],
  [`${DEBEZIUM}ZonedTimestamp`, { type: { kind: 'timestamp' }, read: (value) => value }],
  [`${DEBEZIUM}IsoDate`, isoWallClock('date')],
  [`${DEBEZIUM}IsoTimestamp`, isoWallClock('timestamp_ntz')],
  [
    `${DEBEZIUM}IsoTime`,
    { type: TEXT, read: (value) => (typeof value === 'string' ? value.replace(/Z$/, '') : value) },
  ],
  [`${DEBEZIUM}StructuredDate`, structuredTime('date')],
  [`${DEBEZIUM}StructuredTimestamp`, structuredTime('timestamp_ntz')],
  [`${DEBEZIUM}StructuredZonedTimestamp`, structuredTime('timestamp')],
  [
    `${DEBEZIUM}StructuredTime`,
    { type: TEXT, read: (value) => new LogicalValue(undefined, undefined, timeOfDayText(nanosOfDay(value))) },
  ],
  [
    'io.debezium.data.VariableScaleDecimal',
    { type: TEXT, read: (value) => variableScaleDecimal(value) ?? value },
  ],
]);

const digitCount = z.coerce.number().int();
const decimalParameters = z.object({ scale: digitCount, 'connect.decimal.precision': digitCount.optional() });

/** Finds a named type of Kafka Connect or Debezium, whether it came in Connect's JSON or in Avro. */
export function namedType(name: unknown, parameters: unknown, isDebezium: boolean): LogicalType | undefined {
  if (name === `${CONNECT}Decimal`) {
    const { data } = decimalParameters.safeParse(parameters);
    return data && decimalType(data['connect.decimal.precision'] ?? MAX_PRECISION, data.scale);
  }
  // Debezium uses Connect's Timestamp only for columns that have no zone.
  const meant = isDebezium && name === `${CONNECT}Timestamp` ? `${DEBEZIUM}Timestamp` : name;
  return typeof meant === 'string' ? NAMED_TYPES.get(meant) : undefined;
}

/** Reads a count of `unitNanos` that a message gives beside its rows. It is null if the message has none. */
export function instantOf(value: Value | undefined, unitNanos: bigint): Value {
  return numberText(value ?? null) === undefined
    ? null
    : timeValue('timestamp', wholeNumber(value ?? 0), unitNanos);
}
