import { isUtf8 } from 'node:buffer';
import { BadRecord } from '../bad-record.ts';

/** Keeps recursion far from the stack's end, where a record's fate would depend on the caller. */
export const MAX_DEPTH = 100;

export function tooDeep(): BadRecord {
  return new BadRecord(`is nested more than ${MAX_DEPTH} deep`);
}

/** A number that a double would round or spell in another way, as its decimal text. */
export class ExactNumber {
  readonly text: string;
  /** This has the bytes or the struct that an Avro value was made from, for a column that asks for those. */
  raw: Value | undefined;

  constructor(text: string) {
    this.text = text;
  }
}

export type TimeKind = 'date' | 'timestamp' | 'timestamp_ntz';

/** A point in time. A `timestamp` counts from 1970 in UTC, and the other kinds count on a wall clock. */
export interface Time {
  readonly kind: TimeKind;
  readonly micros: bigint;
}

/** A value whose schema says that it stands for something else, such as a point in time, a time of day or a UUID. */
export class LogicalValue {
  /** A numeric column gets the number as it was sent. */
  readonly number: bigint | undefined;
  /** A time column gets this. A time of day has none. */
  readonly time: Time | undefined;
  /** A string column gets this, or else the time in ISO 8601. */
  readonly text: string | undefined;
  /** This has the bytes or the struct that an Avro value was made from, for a column that asks for those. */
  raw: Value | undefined;

  constructor(number: bigint | undefined, time: Time | undefined, text?: string) {
    this.number = number;
    this.time = time;
    this.text = text;
  }
}

/** The value of an Avro union, where the value alone would not show which branch it took. */
export class UnionValue {
  /** The name of the branch's type. Bytes have none, and are told from text by being written as base64. */
  readonly branch: string | undefined;
  readonly value: Value;

  constructor(branch: string | undefined, value: Value) {
    this.branch = branch;
    this.value = value;
  }
}

/** An object, a record or a map. A Map keeps the order of keys that look like numbers, which an object does not. */
export type Struct = Map<string, Value>;

/** What a record holds, as its producer wrote it. */
export type Value =
  null | boolean | number | string | ExactNumber | LogicalValue | UnionValue | Buffer | Value[] | Struct;

export function isStruct(value: Value | undefined): value is Struct {
  return value instanceof Map;
}

/** Gives what the producer wrote, where a schema has given it another meaning. */
export function rawOf(value: Value): Value {
  return value instanceof ExactNumber || value instanceof LogicalValue ? (value.raw ?? value) : value;
}

export function integerValue(integer: number | bigint): number | ExactNumber {
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : new ExactNumber(String(integer));
}

export function utf8Text(bytes: Buffer, start = 0, end = bytes.length): string {
  const text = bytes.toString('utf8', start, end);
  if (text.includes('\uFFFD') && !isUtf8(bytes.subarray(start, end))) throw new BadRecord('is not UTF-8');
  return text;
}
